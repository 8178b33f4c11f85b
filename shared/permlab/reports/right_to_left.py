"""Hebrew and Arabic names as they are drawn: ReportLab sets letters from left to right, and does not join them."""

import re
import unicodedata
from functools import cache
from itertools import pairwise

_LETTER = "[\u0590-\u065f\u066e-\u06ef\u06fa-\u06ff]"
_RUN = re.compile(rf"{_LETTER}(?:(?:{_LETTER}|[\d .,:/'\"()-])*{_LETTER})?")
# Lam and alef make one sign, and a number keeps its own order.
_PIECE = re.compile(r"\u0644[\u0622\u0623\u0625\u0627]|\d+(?:[.,:/-]\d+)*|.")
_MIRRORED = {"(": ")", ")": "("}
_FORMS = {(False, False): "isolated", (False, True): "initial", (True, True): "medial", (True, False): "final"}


def as_drawn(text: str) -> str:
    """Each right-to-left phrase joined and turned round. One that wraps has its lines in the wrong order."""
    return _RUN.sub(lambda run: "".join(_MIRRORED.get(piece, piece) for piece in reversed(_joined(run[0]))), text)


@cache
def _shapes() -> dict[tuple[str, str], str]:
    """Unicode's presentation forms, by their letters and their place in a word."""
    shapes = {}
    for shape in map(chr, (*range(0xFB50, 0xFC00), *range(0xFE80, 0xFEFD))):
        if parts := unicodedata.decomposition(shape).split():
            shapes["".join(chr(int(code, 16)) for code in parts[1:]), parts[0].strip("<>")] = shape
    return shapes


def _joined(run: str) -> list[str]:
    shapes = _shapes()
    pieces = _PIECE.findall("".join(letter for letter in run if not unicodedata.combining(letter)))
    links = [(a, "initial") in shapes and (b, "final") in shapes for a, b in pairwise(["", *pieces, ""])]
    return [shapes.get((piece, _FORMS[sides]), piece) for piece, sides in zip(pieces, pairwise(links), strict=True)]
