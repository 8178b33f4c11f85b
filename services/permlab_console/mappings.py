"""How each kind of uploaded file was last read: a small file for each set of headers, under `data_dir/mappings`."""

import json
import logging
import tempfile
from pathlib import Path
from typing import Any

from permlab.errors import InputError

FORMAT = 1
# The rest of [file] belongs to one file, and not to every file from that logger.
_OF_THE_LOGGER = ("date_order", "timezone", "decimal", "kind", "missing", "ignore")

_log = logging.getLogger("permlab.console")


class RememberedMappings:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "mappings"

    def recall(self, key: str) -> dict[str, Any] | None:
        """A file that is damaged, or of a newer format, is passed over: the columns are then guessed afresh."""
        stored = self._stored(key)
        tables = {name: stored.get(name) for name in ("columns", "file")}
        return tables if stored.get("format") == FORMAT and all(type(t) is dict for t in tables.values()) else None

    def keep(self, key: str, columns: dict[str, Any], options: dict[str, Any]) -> None:
        if self._stored(key).get("format", FORMAT) != FORMAT:
            return
        options = {name: value for name, value in options.items() if name in _OF_THE_LOGGER}
        text = json.dumps({"format": FORMAT, "columns": columns, "file": options}, indent=2)
        try:
            self._folder.mkdir(exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=self._folder, suffix=".part", delete=False) as part:
                part.write(text)
            Path(part.name).replace(self._folder / f"{key}.json")
        except OSError as error:
            raise InputError(f"the columns could not be remembered ({error.strerror}); check lab.data_dir") from None

    def _stored(self, key: str) -> dict[str, Any]:
        try:
            stored = json.loads((self._folder / f"{key}.json").read_bytes())
        except FileNotFoundError:
            return {}
        except (OSError, ValueError) as error:
            _log.warning("mappings/%s.json was passed over: %s", key, error)
            return {}
        return stored if isinstance(stored, dict) else {}
