"""What the commands about soils share: their options, and how they print JSON."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from permlab.display import DisplayUnit
from permlab.errors import InputError
from permlab.units import Kind, quantity

if TYPE_CHECKING:
    from permlab.files.soils import TableOptions

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a chart: .png, .svg or .pdf.")]
Train = Annotated[Path | None, typer.Option(help="Soils with a measured k, to train the lab model on.")]
Unit = Annotated[DisplayUnit, typer.Option(help="The unit of k in tables and charts.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=HEADER", help='Say which column is which: "k=Perm [mD]". Repeatable.'),
]
TrainColumns = Annotated[
    list[str] | None,
    typer.Option(
        "--train-column", metavar="NAME=HEADER", help="In place of --column, for the training file. Repeatable."
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADER=VALUE", help="Read only these rows, or with != all but these. Repeatable."),
]
Amounts = Annotated[
    Literal["passing", "retained", "cumulative"] | None,
    typer.Option(help="What the numbers beside the sieves are, where the headers do not say."),
]
Worksheet = Annotated[str | None, typer.Option(help="Read only this worksheet of a workbook.")]
Gravity = Annotated[float | None, typer.Option(help="Of the solids, to convert dry densities and void ratios.")]


def table_options(
    columns: list[str] | None,
    where: list[str] | None = None,
    worksheet: str | None = None,
    amounts: str | None = None,
    specific_gravity: float | None = None,
) -> "TableOptions":
    from permlab.files.soils import TableOptions

    if specific_gravity is not None and not 1 <= specific_gravity <= 8:
        raise InputError(f"--specific-gravity: {specific_gravity:g} is not a soil's; give one such as 2.65")
    named = {}
    for written in columns or []:
        name, _, header = written.partition("=")
        if not name.strip() or not header.strip():
            raise InputError(f'--column: write {written!r:.60} as NAME=HEADER, such as "k=Ksat [cm/h]"')
        named[re.sub("[ -]", "_", name.strip().casefold())] = header.strip()
    given = {"worksheet": worksheet, "amounts": amounts, "specific_gravity": specific_gravity}
    return TableOptions.model_validate({"columns": named, "where": where or [], **given})


def option_quantity(option: str, text: str | None, kind: Kind) -> float | None:
    """The SI value of an option such as --k-at-least "1e-4 m/s"."""
    try:
        return None if text is None else quantity(text, kind)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))
