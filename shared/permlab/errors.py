"""The one error that users' input can cause, and help in explaining errors."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the row or key, and what to do."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The advice for an unknown word: the nearest choice, or else all of them."""
    options = list(choices)
    near = get_close_matches(word.lower(), options, n=1)
    return f"did you mean {near[0]!r}?" if near else f"use one of: {', '.join(options)}"


def is_bad_certificate(error: BaseException | None) -> bool:
    """Whether a server's certificate is behind this error, however a client library has wrapped it."""
    import ssl

    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None
