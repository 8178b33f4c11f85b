"""Follows a growing text file through renames, truncation and new files.

The file is open only during a read, since on Windows an open file cannot be rotated.
"""

import codecs
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import BinaryIO

from pydantic import BaseModel

from permlab.files.text import encoding_of, error_handler, western

_CHUNK = 2**16
_MARK = 512


class Place(BaseModel):
    """How far a file has been read. The file is known by its bytes, whatever it is called by now."""

    name: str
    offset: int = 0
    mark: str = ""  # a digest of the first bytes, and of those before `offset`
    modified: float = 0.0
    inode: int | None = None  # while its bytes are only a heading, which every file shares


class Tail:
    """`path` may have * and ? in its last part."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.place: Place | None = None
        self._sizes: dict[str, int] = {}

    @property
    def present(self) -> Path:
        return self.path.with_name(self.place.name) if self.place else self.path

    def files(self) -> list[Path]:
        """The log's files that hold something, oldest first, with those rotated to "log.csv.1" and so on."""
        pattern = self.path.name.replace("[", "[[]")
        found = [
            (name == self.path.name, status.st_mtime, name)
            for name, status in self._listing()
            if status.st_size and (fnmatch(name, pattern) or fnmatch(re.sub(r"\.[0-9]+$", "", name), pattern))
        ]
        return [self.path.with_name(name) for *_, name in sorted(found)]

    def enter(self, path: Path) -> None:
        status = path.stat()
        self.place = Place(name=path.name, modified=status.st_mtime, inode=status.st_ino)

    def read(self) -> list[str]:
        """The next whole lines of the present file."""
        place = self.place
        for path in self._homes() if place else ():
            with suppress(FileNotFoundError), path.open("rb") as file:
                if place and _holds(file, place):
                    lines, end = _lines_from(file, place.offset)
                    self._move(file, path, end)
                    return lines
        return []

    def last_lines(self, skip_to_end: bool = False) -> tuple[list[str], float]:
        """The present file's last whole lines, and when it was written."""
        assert self.place
        path = self.present
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            start = max(0, status.st_size - _CHUNK + 4) // 4 * 4
            lines, end = _lines_from(file, start)
            if skip_to_end and end > self.place.offset:
                self._move(file, path, end)
        return lines[1:] if start else lines, status.st_mtime

    def successor(self, growing_only: bool) -> Path | None:
        """The file to read once the present one is finished. With `growing_only`, it must be seen to grow."""
        place = self.place
        for path in self.files():
            with suppress(FileNotFoundError), path.open("rb") as file:
                status = os.fstat(file.fileno())
                if place and (_holds(file, place) or self._is_older(path.name, status.st_mtime, place)):
                    continue
                before, self._sizes[path.name] = self._sizes.get(path.name, status.st_size), status.st_size
                if not growing_only or status.st_size > before:
                    return path
        return None

    def _is_older(self, name: str, modified: float, place: Place) -> bool:
        # The file that the logger writes to is never passed over, even if the clock has gone back.
        return name != self.path.name and (modified, name) < (place.modified, place.name)

    def _listing(self) -> Iterator[tuple[str, os.stat_result]]:
        for name in os.listdir(self.path.parent):
            with suppress(OSError):
                if (path := self.path.with_name(name)).is_file():
                    yield name, path.stat()

    def _homes(self) -> Iterator[Path]:
        """Where the present file may be: under its own name, or renamed or copied within its folder."""
        assert self.place
        yield self.present
        for name, status in self._listing():
            recent = status.st_size >= self.place.offset > 0 and status.st_mtime >= self.place.modified - 2
            if recent and os.access(self.path.with_name(name), os.R_OK):
                yield self.path.with_name(name)

    def _move(self, file: BinaryIO, path: Path, offset: int) -> None:
        assert self.place
        modified = os.fstat(file.fileno()).st_mtime
        self.place = Place(
            name=path.name, offset=offset, mark=_mark(file, offset), modified=modified, inode=self.place.inode
        )


def lines_of(path: Path) -> Iterator[str]:
    with path.open("rb") as file:
        start, end = -1, 0
        while end > start:
            start = end
            lines, end = _lines_from(file, start)
            yield from lines


def _holds(file: BinaryIO, place: Place) -> bool:
    same_file = place.inode in (None, os.fstat(file.fileno()).st_ino)
    return same_file and (not place.offset or _mark(file, place.offset) == place.mark)


def _mark(file: BinaryIO, offset: int) -> str:
    digest, size = hashlib.sha256(), min(offset, _MARK)
    for start in (0, offset - size):
        file.seek(start)
        digest.update(file.read(size))
    return digest.hexdigest()[:24]


def _lines_from(file: BinaryIO, offset: int) -> tuple[list[str], int]:
    """Whole lines from `offset` on, and the offset after them."""
    file.seek(0)
    start = file.read(512)
    encoding = encoding_of(start).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if start.startswith(codecs.BOM_LE) else "-be"
    file.seek(offset)
    data = file.read(_CHUNK)
    ends = ["\n".encode(encoding), "\r".encode(encoding)]
    width = len(ends[0])
    end = next((n for n in range(len(data) // width * width, 0, -width) if data[n - width : n] in ends), 0)
    if not end and len(data) == _CHUNK:  # no row is this long
        return [], offset + _CHUNK
    text = western(data[:end].decode(encoding, error_handler(encoding))).replace("\ufeff", "").replace("\0", "")
    return [line for line in re.split("[\r\n]", text) if line.strip()], offset + end
