"""Running tests' reducers on disk, so that a restart need not reduce weeks of readings again.

They are a cache. One that is damaged, or that other code or another revision of the test made, is passed over.
"""

import hashlib
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import permlab
from permlab.archive import Archive, StoredTest
from permlab.archive.merge import Merge
from permlab.archive.pages import StreamCursor
from permlab.reduction import Reducer
from permlab_reduction.freshness import Freshness

_DIGEST_BYTES = 32


@dataclass
class Checkpoint:
    reducer: Reducer
    cursors: list[StreamCursor]
    merge: Merge
    freshness: Freshness
    rows: int
    first_t: float | None
    last_t: float | None


@cache
def _code() -> bytes:
    """A version number would miss a change made between releases."""
    digest = hashlib.sha256(f"{sys.version} {[version(name) for name in ('numpy', 'scipy', 'pydantic')]}".encode())
    for package in (Path(permlab.__file__).parent, Path(__file__).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


class Checkpoints:
    def __init__(self, folder: Path, archive: Archive) -> None:
        self._folder, self._archive = folder, archive
        self._code = _code()  # now, since the files may be upgraded under a running service

    def save(self, test: StoredTest, checkpoint: Checkpoint) -> None:
        content, path = pickle.dumps(checkpoint, pickle.HIGHEST_PROTOCOL), self._path(test.id)
        part = path.with_suffix(".part")
        with suppress(OSError):  # the recorder raises the alarm for a full disk
            self._folder.mkdir(exist_ok=True)
            part.write_bytes(self._seal(test, content) + content)
            part.replace(path)

    def load(self, test: StoredTest) -> Checkpoint | None:
        try:
            stored = self._path(test.id).read_bytes()
        except OSError:
            return None
        seal, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        checkpoint: Checkpoint | None = pickle.loads(content) if seal == self._seal(test, content) else None
        return checkpoint

    def remove(self, test: str) -> None:
        with suppress(OSError):
            self._path(test).unlink()

    def _path(self, test: str) -> Path:
        return self._folder / hashlib.sha256(test.encode()).hexdigest()[:32]

    def _seal(self, test: StoredTest, content: bytes) -> bytes:
        start = self._archive.rows("SELECT id FROM actions WHERE test = ? ORDER BY number LIMIT 1", test.id)
        return hashlib.sha256(self._code + f"{start} {test.revision}".encode() + content).digest()
