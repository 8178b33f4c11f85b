"""`permlab grading`: the figures and the curve of a sieve analysis."""

from pathlib import Path
from typing import Annotated

import typer

from permlab.display import format_number
from permlab.errors import InputError
from permlab.soils.grain.records import Grading
from permlab_cli.commands.soil_options import (
    Amounts,
    AsJson,
    Columns,
    Plot,
    Where,
    Worksheet,
    print_json,
    table_options,
)
from permlab_cli.terminal import print_table, say, warn


def register(app: typer.Typer) -> None:
    app.command()(grading)


def grading(
    sieves: Annotated[Path, typer.Argument(help="A table of sieves, an AGS4 file, or a sheet.")],
    as_json: AsJson = False,
    plot: Plot = None,
    d: Annotated[list[float] | None, typer.Option("--d", metavar="NN", help="Also give this dNN. Repeatable.")] = None,
    columns: Columns = None,
    amounts: Amounts = None,
    where: Where = None,
    worksheet: Worksheet = None,
) -> None:
    """Work out dNN, Cu, Cc, fines and the fineness modulus from a sieve analysis."""
    from permlab.files.soils import read_gradings

    if not all(0 < percent <= 100 for percent in d or []):
        raise InputError("--d: give a percent passing above 0 and at most 100, such as --d 15")
    gradings = read_gradings(sieves, tuple(d or []), warn, table_options(columns, where, worksheet, amounts))
    if plot:
        from permlab_cli.soil_charts import plot_gradings

        plot_gradings(gradings, plot)
    if as_json:
        print_json({"gradings": [{"id": name, **found.model_dump()} for name, found in gradings.items()]})
    else:
        for name, found in gradings.items():
            _print_grading(name, found)


def _print_grading(name: str, found: Grading) -> None:
    say(name, "bold")
    curve = [[f"{sieve.size_mm:g}", f"{sieve.passing_percent:.1f}"] for sieve in reversed(found.curve)]
    print_table(["sieve [mm]", "passing [%]"], curve, left=())
    say()
    figures = [
        [f"{d} [mm]", format_number(size), "extrapolated" * (d in found.extrapolated)] for d, size in found.d_mm.items()
    ]
    others = {
        "Cu": (found.cu, {"d10", "d60"}),
        "Cc": (found.cc, {"d10", "d30", "d60"}),
        "I0 [mm]": (found.i0_mm, {"d10", "d50"}),
        "fines [%]": (found.fines_percent, set()),
        "fineness modulus": (found.fineness_modulus, set()),
    }
    for label, (value, sizes) in others.items():
        figures.append([label, format_number(value), "extrapolated" if value and sizes & {*found.extrapolated} else ""])
    print_table(["figure", "value", ""], figures, left=(0, 2))
    for note in found.notes:
        say(f"Note: {note}.", "yellow")
    say()
