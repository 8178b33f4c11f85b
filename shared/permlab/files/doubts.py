"""The errors that a preview, or a table to paste into the sheet, can help with."""

from typing import Literal

from permlab.errors import InputError

FileKey = Literal["date_order", "decimal", "worksheet"]


class UnknownColumns(InputError):
    """It is not clear which column holds what."""

    advice = ""  # for a terminal: a [columns] table to paste


class Unsettled(InputError):
    """The file could mean two things, until this `key` of the sheet's [file] table says which."""

    def __init__(self, message: str, key: FileKey) -> None:
        super().__init__(message)
        self.key = key
