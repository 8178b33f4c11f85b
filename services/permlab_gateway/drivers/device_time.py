"""The times that loggers and devices put on their own readings."""

import re
import time
from datetime import datetime, timedelta
from typing import Annotated

from pydantic import PlainValidator

from permlab.errors import InputError
from permlab.files.elapsed import SERIAL_EPOCH_S
from permlab.files.growing import LoggedTime

_EPOCH = datetime.fromisoformat("1970-01-01")


def _utc_offset(text: object) -> float:
    if not (match := re.fullmatch(r"([-+])([01][0-9]):([0-5][0-9])", str(text))):
        raise InputError(f'{text!r} is not an offset from UTC; write it as "+01:00"')
    return float(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3]))


UtcOffset = Annotated[float, PlainValidator(_utc_offset)]


def unix_time(logged: LoggedTime, utc_offset_s: float | None, near: float | None) -> float | None:
    """A date and time with no zone is local, unless there is an offset. `near` settles the hour that comes twice."""
    if logged.since != "local":
        return logged.seconds if logged.since == "utc" else None
    if utc_offset_s is not None:
        return logged.seconds - utc_offset_s
    try:
        first, second = ((_EPOCH + timedelta(seconds=logged.seconds)).replace(fold=fold).timestamp() for fold in (0, 1))
    except (ValueError, OverflowError, OSError):
        return None
    return first if near is None else min(first, second, key=lambda t: abs(t - near))


def is_spreadsheet_now(text: str) -> bool:
    """Whether a number is about now in a spreadsheet's days, rather than that many seconds into a run."""
    match = re.fullmatch(r"([0-9]{5})[.,][0-9]{4,}", text)
    return match is not None and abs(int(match[1]) - (time.time() - SERIAL_EPOCH_S) / 86_400) < 2
