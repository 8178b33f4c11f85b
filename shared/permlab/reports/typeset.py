"""The PDF's fonts, colours and building blocks."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib.colors import Color, HexColor
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph, Table

from permlab.reports.listing import Listing, ListingColumn
from permlab.reports.right_to_left import as_drawn

WIDTH = A4[0] - 36 * mm  # of the text, on either paper
REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
INK, GREY, RULE, PANEL = HexColor("#1F3A5F"), HexColor("#5B6775"), HexColor("#D5DBE3"), HexColor("#F2F5F9")
GOOD, DOUBTFUL, BAD = HexColor("#1E7145"), HexColor("#9A5B00"), HexColor("#B3261E")
VERDICTS: dict[str, Color] = {
    "pass": GOOD,
    **dict.fromkeys(("unsteady", "provisional", "no k", "too close to call", "not judged"), DOUBTFUL),
    **dict.fromkeys(("rejected", "fail", "void"), BAD),
}

BODY = ParagraphStyle("body", fontName=REGULAR, fontSize=8.5, leading=12)
STRONG = ParagraphStyle("strong", BODY, fontName=BOLD)
SMALL = ParagraphStyle("small", BODY, fontSize=7.5, leading=10)
MUTED = ParagraphStyle("muted", SMALL, textColor=GREY)
RIGHT = ParagraphStyle("right", MUTED, alignment=TA_RIGHT)
HEADING = ParagraphStyle("heading", fontName=BOLD, fontSize=10, leading=13, textColor=INK, spaceBefore=11, spaceAfter=3)
SUBHEADING = ParagraphStyle("subheading", HEADING, fontSize=8.5, leading=11, spaceBefore=8, spaceAfter=2)
TITLE = ParagraphStyle("title", fontName=BOLD, fontSize=17, leading=21, textColor=INK)
SUBTITLE = ParagraphStyle("subtitle", BODY, fontSize=11, leading=15)
FIGURE = ParagraphStyle("figure", TITLE, fontSize=15, leading=22)

# PDF viewers bring their own fonts for these scripts. Each is paired with a code page that tells what it covers.
_EAST_ASIAN = {
    "STSong-Light": "gb2312",
    "HeiseiKakuGo-W5": "shift_jis",
    "HYGothic-Medium": "euc_kr",
    "MSung-Light": "big5",
}
_PADDING = 4
_LONGEST_WORD = 12.0  # times the type size
_PROSE_GAP = 8 * mm
_LABEL = 34 * mm
_WIDEST_GAP = 18 * mm  # the eye loses its row across more


@cache
def load_fonts() -> frozenset[int]:
    """Registers the fonts, and gives the characters that the main one has in both its weights."""
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    fonts = [TTFont(name, str(folder / f"{name}.ttf")) for name in (REGULAR, BOLD)]
    for font in (*fonts, *map(UnicodeCIDFont, _EAST_ASIAN)):
        pdfmetrics.registerFont(font)
    return frozenset(fonts[0].face.charToGlyph).intersection(fonts[1].face.charToGlyph)


def _font_for(character: str) -> str | None:
    """ "" for the main font, and None if no font has the character."""
    if ord(character) in load_fonts() and ord(character) <= 0xFFFF:
        return ""
    return next((font for font, page in _EAST_ASIAN.items() if character.encode(page, "ignore")), None)


def markup(text: str) -> str:
    """Text as it stands, in ReportLab's markup. A character that no font has is shown as its code point."""
    shown = "".join(c for c in text if c.isspace() or unicodedata.category(c) not in ("Cc", "Cf", "Cs"))
    parts = []
    for font, characters in groupby(as_drawn(re.sub(r"[^\S\xa0]+", " ", shown).strip()), _font_for):
        run = "".join(characters)
        if font is None:
            parts.append("".join(f"[U+{ord(character):04X}]" for character in run))
        else:
            parts.append(f'<font name="{font}">{escape(run)}</font>' if font else escape(run))
    return "".join(parts)


def paragraph(text: str, style: ParagraphStyle = BODY, colour: Color | None = None) -> Paragraph:
    return Paragraph(markup(text), ParagraphStyle("tinted", style, textColor=colour) if colour else style)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def plain_table(rows: Sequence[list[Any]], widths: Sequence[float], *style: tuple[Any, ...]) -> Table:
    """A table for laying things out, with no rules or padding unless `style` adds them."""
    bare = [(f"{side}PADDING", (0, 0), (-1, -1), 0) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")]
    base = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("FONT", (0, 0), (-1, -1), REGULAR, SMALL.fontSize)]
    return Table(rows, widths, style=[*bare, *base, *style], hAlign="LEFT", splitInRow=1)


def facts_table(facts: Sequence[tuple[str, str]], width: float) -> Table:
    rows = [[paragraph(name, MUTED), [paragraph(line, SMALL) for line in text.splitlines()]] for name, text in facts]
    return plain_table(
        rows,
        [_LABEL, width - _LABEL],
        ("LINEBELOW", (0, 0), (-1, -1), 0.4, RULE),
        ("TOPPADDING", (0, 0), (-1, -1), 1.5),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 2),
    )


def listing_table(listing: Listing) -> Table:
    """A ruled table whose header repeats on each page. Words wrap; numbers never do."""
    columns = listing.columns
    size, widths = _column_widths(columns)
    words = ParagraphStyle("cell", SMALL, fontSize=size)
    heads = [[column.name for column in columns]]
    if any(column.unit for column in columns):
        heads.append([column.unit for column in columns])
    body = [
        [
            paragraph(cell, words, VERDICTS.get(cell.partition(":")[0])) if column.words else cell
            for cell, column in zip(row, columns, strict=True)
        ]
        for row in listing.rows
    ]
    style: list[tuple[Any, ...]] = [
        ("FONT", (0, 0), (-1, -1), REGULAR, size, 10),
        ("FONT", (0, 0), (-1, 0), BOLD, size, 10),
        ("TEXTCOLOR", (0, 0), (-1, len(heads) - 1), INK),
        ("BACKGROUND", (0, 0), (-1, len(heads) - 1), PANEL),
        ("LINEBELOW", (0, len(heads) - 1), (-1, -1), 0.4, RULE),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        *((f"{side}PADDING", (0, 0), (-1, -1), _PADDING) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", (0, 0), (-1, -1), 1.8) for side in ("TOP", "BOTTOM")),
        ("TOPPADDING", (0, len(heads) - 1), (-1, len(heads) - 1), 0 if len(heads) > 1 else 1.8),
    ]
    for place, column in enumerate(columns):
        if not column.words:
            style.append(
                (
                    "ALIGN",
                    (place, 0),
                    (place, -1),
                    "CENTER" if columns[min(place + 1, len(columns) - 1)].words else "RIGHT",
                )
            )
    prose = all(column.words for column in columns)
    return Table([*heads, *body], widths, style=style, repeatRows=len(heads), hAlign="LEFT", splitInRow=int(prose))


def _column_widths(columns: Sequence[ListingColumn]) -> tuple[float, list[float]]:
    """The size of type, and the widths. The widest columns of words give way first, and then the type shrinks."""
    headings = [max(pdfmetrics.stringWidth(column.name, BOLD, 1), _width(column.unit)) for column in columns]
    ems = [max(heading, *map(_width, column.cells)) for column, heading in zip(columns, headings, strict=True)]
    least = [max(heading, _narrowest(column)) for column, heading in zip(columns, headings, strict=True)]
    room = WIDTH - (2 * _PADDING + 0.5) * len(columns)
    while sum(ems) * SMALL.fontSize > room:
        if not (loose := [n for n, em in enumerate(ems) if em > least[n] + 0.1]):
            break
        ems[max(loose, key=ems.__getitem__)] -= 0.1
    size = min(float(SMALL.fontSize), room / sum(ems))
    spare = (room - size * sum(ems)) / len(columns)
    spares = [spare] * len(columns)
    if all(column.words for column in columns):  # whose last is the one to be read
        spares = [min(spare, _PROSE_GAP)] * (len(columns) - 1)
        spares.append(spare * len(columns) - sum(spares))
    elif (spare - _WIDEST_GAP) * len(columns) > WIDTH / 4:
        spares = [_WIDEST_GAP] * len(columns)
    return size, [size * em + 0.5 + 2 * _PADDING + more for em, more in zip(ems, spares, strict=True)]


def _narrowest(column: ListingColumn) -> float:
    """At a size of one point. Numbers never wrap, and only a very long word is broken."""
    if not column.words:
        return max(map(_width, column.cells))
    return min(max(_width(word) for cell in column.cells for word in cell.split(" ")), _LONGEST_WORD)


def _width(text: str) -> float:
    """At a size of one point. Letters of other fonts are taken as square."""
    others = sum(1 for character in text if ord(character) not in load_fonts())
    return min(float(pdfmetrics.stringWidth(text, REGULAR, 1)) + others / 2, 100.0)
