"""The name of a file that was sent to the console."""

from pathlib import PureWindowsPath

from fastapi import UploadFile


def shown_name(file: UploadFile, otherwise: str) -> str:
    """For messages only: nothing is ever saved under it."""
    printable = filter(str.isprintable, PureWindowsPath(file.filename or "").name[-150:])
    return "".join(printable) or otherwise
