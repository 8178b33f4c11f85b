"""What the commands about soils share: their options, and how they print JSON."""

import json
from pathlib import Path
from typing import Annotated

import typer

from permlab.display import DisplayUnit
from permlab.errors import InputError
from permlab.units import Kind, quantity

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a chart: .png, .svg or .pdf.")]
Train = Annotated[Path | None, typer.Option(help="Soils with a measured k, to train the lab model on.")]
Unit = Annotated[DisplayUnit, typer.Option(help="The unit of k in tables and charts.")]


def option_quantity(option: str, text: str | None, kind: Kind) -> float | None:
    """The SI value of an option such as --k-at-least "1e-4 m/s"."""
    try:
        return None if text is None else quantity(text, kind)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))
