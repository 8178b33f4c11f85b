"""The [[person]] tables and [issuing]: who works in the lab, and who may release a report."""

import hashlib
import json
import re
import secrets
from typing import Annotated

from pydantic import AfterValidator, Field, StrictBool

from permlab.errors import InputError
from permlab.schema import Table, parse


def _name(text: str) -> str:
    if not (name := " ".join(text.split())) or not name.isprintable():
        raise InputError("must be a line of text, and not empty")
    return name


def _hash(text: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{64}", text := text.strip().lower()):
        raise InputError("must be the token's SHA-256, not the token; `permlab person NAME` makes both")
    return text


def same_name(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


class Person(Table):
    name: Annotated[str, Field(max_length=100), AfterValidator(_name)]
    token_sha256: Annotated[str, AfterValidator(_hash)]  # so that lab.toml holds no secret
    may_issue: StrictBool = False


class Issuing(Table):
    second_person: StrictBool = False  # whoever issues a report must not have run its test


def new_person(name: str, *, may_issue: bool) -> tuple[str, str]:
    """A new token, and its owner's table for lab.toml."""
    token = secrets.token_urlsafe(18)
    keys = {"name": name, "token_sha256": hashlib.sha256(token.encode()).hexdigest(), "may_issue": may_issue}
    values = parse(Person, keys, "person").model_dump().items()
    return token, "\n".join(["[[person]]", *(f"{key} = {json.dumps(v, ensure_ascii=False)}" for key, v in values)])
