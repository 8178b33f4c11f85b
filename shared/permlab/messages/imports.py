"""The actions that bring past results into a lab. They are only logged: the fitting service reads them from the log."""

from typing import Literal

from permlab.actions import Action
from permlab.soils.past import PastSample


class ImportResults(Action):
    kind: Literal["import"] = "import"
    file: str
    sha256: str
    samples: list[PastSample]
    notes: list[str] = []  # what was assumed or left out in reading the file

    @property
    def text(self) -> str:
        count = len(self.samples)
        return f"imported {count:,} past sample{'s' * (count != 1)} from {self.file}, SHA-256 {self.sha256}"


class WithdrawImport(Action):
    kind: Literal["withdraw-import"] = "withdraw-import"
    number: int  # of the import, counting from 1
    reason: str

    @property
    def text(self) -> str:
        return f"withdrew import {self.number}: {self.reason}"


class ExcludeImported(Action):
    """Leaves one imported result out of its material's fit, or takes it back in."""

    kind: Literal["exclude-imported"] = "exclude-imported"
    test: str  # as the material's report names it
    stage: int
    reason: str
    excluded: bool = True

    @property
    def text(self) -> str:
        result = f"result {self.stage + 1} of {self.test}"
        return f"{f'left {result} out of' if self.excluded else f'took {result} back into'} the fit: {self.reason}"


ImportAction = ImportResults | WithdrawImport | ExcludeImported
