"""Reads a sheet or lab.toml into plain values."""

import json
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from datetime import date, time
from os import PathLike
from pathlib import Path
from typing import Any

from permlab.errors import InputError
from permlab.files.text import encoding_of, error_handler, is_garbled, open_file, western

MAX_DOCUMENT_MB = 1
_MAX_DEPTH = 20
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*+"?|' r"'{3}.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*+", re.DOTALL
)
_JSON_KEY = re.compile(rf"({_STRING_OR_COMMENT.pattern})( *:)?", re.DOTALL)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]++){{{2 * _MAX_DEPTH}}}")
_FENCE = re.compile(r"\A\s*```\w*[ \t]*$|^```\s*\Z", re.MULTILINE)


def read_document(path: str | PathLike[str], name: str | None = None) -> dict[str, Any]:
    """The tables of a TOML or JSON file, with dates as ISO text. `name` stands for the path in errors."""
    name = name or western(str(path))
    with open_file(Path(path), name, MAX_DOCUMENT_MB) as file:
        return parse_document(file.read(), name)


def parse_document(content: bytes, name: str) -> dict[str, Any]:
    """As `read_document`, for a file that is already in memory."""
    encoding = encoding_of(content[:512])
    text = content.decode(encoding, error_handler(encoding))
    if "\0" in text:
        raise InputError(f"{name}: is not a text file; give a TOML or JSON file")
    text = _FENCE.sub("", re.sub("\r\n?", "\n", text).replace("\xa0", " ").lstrip("\ufeff"))
    if not text.strip():
        raise InputError(f"{name}: is empty; check that it was saved")
    try:
        is_json = re.match(r"\s*(?://.*\s*)?\{", text)
        if not is_json and _LONG_KEY.search(_STRING_OR_COMMENT.sub("x", text)):
            raise RecursionError  # tomllib's time and memory grow with the square of a key's depth
        document = json.loads(text, object_pairs_hook=_once) if is_json else _toml(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}: line {error.lineno}: not valid JSON ({error.msg}); check the commas, quotes and brackets there"
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: {_toml_fault(str(error), text)}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{name}: is nested too deeply or has an endless number; check that it is the right file"
        ) from None
    return plain_document(document, name)


def plain_document(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    """A copy of a document that can be written as JSON."""

    def plain(value: Any, keys: tuple[str, ...]) -> Any:
        if len(keys) > _MAX_DEPTH:
            raise InputError(f"{name}: {keys[0]}: is nested too deeply; check its brackets")
        if isinstance(value, Mapping):
            return {western(str(key)): plain(item, (*keys, western(str(key)))) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item, (*keys, str(place))) for place, item in enumerate(value, 1)]
        if isinstance(value, date | time):
            return value.isoformat()
        if isinstance(value, PathLike):
            return str(value)
        if not isinstance(value, str):
            return value
        if is_garbled(value) or re.search("[\ud800-\udfff]", western(value)):
            raise InputError(f"{name}: {'.'.join(keys)}: is in an unknown code page; save the file as UTF-8")
        return unicodedata.normalize("NFC", western(value))

    return dict(plain(document, ()))


def _toml(text: str) -> dict[str, Any]:
    """An inline table may be pasted as JSON writes it, {"column": "min"}, which can mean nothing else."""
    return tomllib.loads(_JSON_KEY.sub(lambda match: match[0] if match[2] is None else f"{match[1]} =", text))


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r} is given twice; keep one")
        table[key] = value
    return table


def _toml_fault(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    reason, line = message[: place.start()] if place else message, western(lines[number - 1].strip())
    if is_garbled(lines[number - 1]):
        cure = "it is in an unknown code page; save the file as UTF-8"
    elif re.search("[“”„‘’]", line):
        cure = 'use straight quotes (")'
    elif "\\" in line:
        cure = "write a path with / in place of \\, or put it in single quotes"
    elif "overwrite" in reason or "twice" in reason:
        cure = "it is given twice; keep one"
    elif re.search(r"=\s*-?\d+,\d+$", line):
        cure = "write the number with a decimal point"
    elif "=" in line or line.startswith("["):
        cure = 'put text and quantities in quotes, as in height = "11.6 cm", and close every quote and bracket'
    else:
        cure = "each line is a [table] or key = value; check that this is a TOML file and not the data"
    key = re.match(r"([\w.-]{1,60}) *=", line)  # the value is never shown: in lab.toml it may be a password
    return f"line {number}{f', {key[1]}' if key else ''}: not valid TOML ({western(reason)[:80]}); {cure}"
