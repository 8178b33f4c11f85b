"""Why a request was not carried out. Each is answered with its status and `{"detail": words}`."""

from collections.abc import Sequence
from typing import Any

from permlab.errors import InputError


class Problem(InputError):
    status = 422


class Pending(Problem):
    status = 202


class Unauthorised(Problem):
    status = 401


class Forbidden(Problem):
    status = 403


class NotFound(Problem):
    status = 404


class Conflict(Problem):
    status = 409


class TooMany(Problem):
    status = 429


class Unavailable(Problem):
    status = 503


def status_of(error: InputError) -> int:
    return error.status if isinstance(error, Problem) else Problem.status


def explain(errors: Sequence[Any]) -> str:
    """A request's validation errors as a line each, naming the key and the cure."""
    return "\n".join(_explain(error) for error in errors[:20])


def _explain(error: Any) -> str:
    key = ".".join(str(part) for part in error["loc"][1:])
    if error["type"] == "json_invalid":
        return f"the body is not JSON ({error['ctx']['error']} at character {key})"
    if error["type"] == "value_error":
        cure = str(error["ctx"]["error"])
    elif not key:
        return "send a JSON object as the body, with the header Content-Type: application/json"
    elif error["type"] == "missing":
        cure = "is missing; add it"
    else:
        cure = error["msg"].replace("Input should", "must")
    return f"{key}: {cure}" if key else cure
