"""The operator's actions that change a result. Readings are never edited; the result is computed again."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class Action(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class NewStage(Action):
    """The specimen was vibrated or loaded at `at_s`, in seconds from the first reading."""

    kind: Literal["new-stage"] = "new-stage"
    at_s: float
    height_m: float | None = None
    void_ratio: float | None = None


class Exclude(Action):
    """Rejects the point whose plateau, run or row holds `at_s` (give its `began_s`), or takes it back in."""

    kind: Literal["exclude"] = "exclude"
    at_s: float
    reason: str
    excluded: bool = True


class ExcludeStage(Action):
    """Leaves the stage that holds `at_s` out of its material's fits, or takes it back in. Its k stands."""

    kind: Literal["exclude-stage"] = "exclude-stage"
    at_s: float
    reason: str
    excluded: bool = True


class MendRow(Action):
    """Mends cells of the row of hand readings that was entered at `at_s`. Values are in SI; None empties a cell."""

    kind: Literal["mend-row"] = "mend-row"
    at_s: float
    values: dict[str, float | None]
    was: dict[str, float | None] = {}  # for the log
    row: int | None = None  # its number from 1, likewise
    reason: str = ""


ReducerAction = NewStage | Exclude | ExcludeStage | MendRow
