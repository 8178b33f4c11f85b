"""Rows of text cells from a delimited file, a worksheet or columns in memory."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from permlab.errors import InputError, suggest
from permlab.files.text import encoding_of, error_handler, open_file
from permlab.sheet.columns import FileOptions

MAX_FILE_MB = 2000
MAX_ROW_CHARACTERS = 65_536
MAX_WORKBOOK_MB = 1000  # unpacked
_MAX_WORKBOOK_PART_MB = 50  # of any part but the worksheets, since only those are streamed
_DELIMITERS = "\t;,|"
_CHUNK = 1 << 16

Row = list[str]


class Source(Protocol):
    """One way to see a file as rows. It can be read any number of times."""

    delimiter: str | None  # None where cells are not cut out of text
    title: str | None  # a worksheet's name
    done: float  # the share read so far

    def rows(self) -> Generator[Row]: ...


def sources(path: Path, name: str, options: FileOptions, limit_mb: int = MAX_FILE_MB) -> list[Source]:
    """The ways in which a file might be read: with each delimiter, or as each of its worksheets."""
    with open_file(path, name, limit_mb) as file:
        start = file.read(_CHUNK)
    if start.startswith(b"PK\x03\x04"):
        return _worksheets(path, name, options.worksheet)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: is an old or password-protected Excel file; save it as a plain .xlsx or as CSV")
    encoding = encoding_of(start[:512], options.encoding)
    text = start.decode(encoding, error_handler(encoding))
    if not text.strip():
        raise InputError(f"{name}: is empty; export it again")
    if text.lstrip()[:9].lower().startswith(("<?xml", "<html", "<!doctype", "<table")):
        raise InputError(f"{name}: is a web page or XML; open it in a spreadsheet, and save it as CSV or .xlsx")
    if text.startswith(("\0", "%PDF")) or ("\0" in text[:512] and re.search("[\1-\10\16-\31]", text[:512])):
        raise InputError(f"{name}: is not a text file or a workbook; save it as CSV or .xlsx")
    return [_Delimited(path, name, encoding, mark) for mark in _DELIMITERS if mark == "\t" or mark in text]


class _Delimited:
    title: str | None = None

    def __init__(self, path: Path, name: str, encoding: str, delimiter: str) -> None:
        self._path, self._name, self._encoding = path, name, encoding
        self.delimiter: str | None = delimiter
        self.done = 0.0

    def rows(self) -> Generator[Row]:
        with closing(self._lines()) as lines:
            reader = csv.reader(chain.from_iterable(lines), delimiter=self.delimiter or ",", skipinitialspace=True)
            line = 0
            try:
                for row in reader:
                    line += 1
                    if reader.line_num != line:
                        self._check_quotes(row, line)
                        line = reader.line_num
                    yield row
            except csv.Error:
                raise self._open_quote(line + 1) from None

    def _check_quotes(self, row: Row, line: int) -> None:
        """A note may span lines, but a stray quote must not swallow rows of readings."""
        if any(re.search(rf"\n[^\n]*\d\s*[{self.delimiter}]\s*[-+]?\d", cell) for cell in row):
            raise self._open_quote(line)

    def _open_quote(self, line: int) -> InputError:
        return InputError(f'{self._name}: row {line}: a quote (") is opened and not closed; remove or close it')

    def _lines(self) -> Generator[list[str]]:
        with open_file(self._path, self._name, MAX_FILE_MB) as file:
            size = max(self._path.stat().st_size, 1)
            text = io.TextIOWrapper(file, self._encoding, error_handler(self._encoding))
            rest, count = "", 0
            while chunk := text.read(_CHUNK):
                # A power cut leaves NULs, DOS ends a file with ^Z, and joined files keep their byte-order marks.
                chunk = chunk.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")
                lines = io.StringIO(rest + chunk).readlines() or [""]
                if len(lines[0]) > MAX_ROW_CHARACTERS:
                    raise InputError(
                        f"{self._name}: row {count + 1} is longer than the limit of {MAX_ROW_CHARACTERS:,} characters; "
                        "check that this is a CSV file with one reading to a row"
                    )
                rest = "" if lines[-1].endswith("\n") else lines.pop()
                count += len(lines)
                self.done = min(file.tell() / size, 1.0)
                yield lines
            if rest:
                yield [rest]


@contextmanager
def _workbook(path: Path, name: str) -> Iterator[Any]:
    import openpyxl

    try:
        with path.open("rb") as file:
            _check_unpacked_size(zipfile.ZipFile(file), name)
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield book
    except InputError:
        raise
    except Exception:  # a damaged workbook can raise almost anything from the zip and XML layers
        raise InputError(f"{name}: is not a readable .xlsx workbook; save it again as .xlsx or as CSV") from None


def _check_unpacked_size(archive: zipfile.ZipFile, name: str) -> None:
    parts = archive.infolist()
    held = sum(part.file_size for part in parts if not re.search("/(worksheets|media)/", part.filename))
    if sum(part.file_size for part in parts) > MAX_WORKBOOK_MB * 1e6 or held > _MAX_WORKBOOK_PART_MB * 1e6:
        raise InputError(
            f"{name}: unpacks to more than the limit of {MAX_WORKBOOK_MB:,} MB of cells, or "
            f"{_MAX_WORKBOOK_PART_MB} MB of text and styles; save the readings as CSV"
        )


def _worksheets(path: Path, name: str, wanted: str | None) -> list[Source]:
    with _workbook(path, name) as book:
        shown = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    titles = [title for title in shown if (title.casefold() == wanted.casefold() if wanted else shown[title])]
    if wanted and not titles:
        raise InputError(f"{name}: file.worksheet: there is no worksheet {wanted!r}; {suggest(wanted, shown)}")
    return [_Worksheet(path, name, title) for title in titles]


class _Worksheet:
    delimiter: str | None = None

    def __init__(self, path: Path, name: str, title: str) -> None:
        self._path, self._name = path, name
        self.title: str | None = title
        self.done = 0.0

    def rows(self) -> Generator[Row]:
        with _workbook(self._path, self._name) as book:
            sheet = book[self.title]
            stated = sheet.max_row or 1 << 20
            sheet.reset_dimensions()  # some programs state a size that would cut rows off
            for count, cells in enumerate(sheet.iter_rows(), 1):
                if count > 1 << 20:
                    raise ValueError("more rows than a worksheet can hold")
                self.done = min(count / stated, 1.0)
                yield [_shown(cell) for cell in cells]


def _shown(cell: Any) -> str:
    """A cell formatted as a percentage holds 0.35 and shows 35%; the user means what is shown."""
    value = cell.value
    if type(value) in (int, float) and re.search(r'[0#] ?%(?!")', cell.number_format or ""):
        return f"{100 * value:.15g}%"
    if isinstance(value, datetime | time | timedelta):
        return _as_shown_time(value, cell.number_format or "")
    return _as_text(value)


def _as_shown_time(value: datetime | time | timedelta, number_format: str) -> str:
    """What was typed as "1:30" is given back so, since only its header can say whether that is hours or minutes."""
    if isinstance(value, datetime):
        if value.year > 1900:
            return value.isoformat()
        value = value - datetime.fromisoformat("1899-12-31" if value.month < 3 else "1899-12-30")  # over 24 hours
    elif isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
    shape = re.sub(r"\[\$[^\]]*\]|[\[\]\\]|;.*", "", number_format.lower())
    if re.fullmatch("hh?:mm", shape) and not seconds:
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
    if re.fullmatch(r"mm?:ss(\.0+)?", shape):
        return f"{minutes:.0f}:{seconds:06.3f}"
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, np.timedelta64):
        value = value.astype("timedelta64[us]").item()
        return _as_text(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


class Memory:
    """Columns held by a program: a mapping of headers to values, or a pandas DataFrame."""

    delimiter: str | None = None
    title: str | None = None
    done = 0.0

    def __init__(self, columns: Mapping[str, Iterable[object]], name: str) -> None:
        frame: Any = columns
        if hasattr(frame, "reset_index") and (frame.index.name or frame.index.dtype.kind in "mM"):
            frame = frame.reset_index(names=frame.index.name or "time")
        try:
            self._columns = [[str(header), *map(_as_text, values)] for header, values in frame.items()]
        except (AttributeError, TypeError):
            raise InputError(f'{name}: give a path, or headers and their values: {{"head [cm]": [1.0, 2.0]}}') from None
        if len({len(column) for column in self._columns}) > 1:
            lengths = ", ".join(f"{column[0]!r} has {len(column) - 1}" for column in self._columns)
            raise InputError(f"{name}: the columns differ in length ({lengths}); fill the gaps with None")

    def rows(self) -> Generator[Row]:
        yield from map(list, zip(*self._columns, strict=True))
