"""`permlab infiltrate`: the effective k of a layered profile, and the rate to design a pond for."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, get_args

import typer

from permlab.display import format_k, format_number, format_percent
from permlab.errors import InputError
from permlab.soils.infiltration import Mean, effective_k, head_loss_shares, infiltration_rate
from permlab_cli.commands.soil_options import (
    AsJson,
    Columns,
    Plot,
    Train,
    TrainColumns,
    Unit,
    Worksheet,
    print_json,
    table_options,
)
from permlab_cli.terminal import print_table, say, warn


def register(app: typer.Typer) -> None:
    app.command()(infiltrate)


def infiltrate(
    profile: Annotated[Path, typer.Argument(help="A table of layer, thickness, and k or grain sizes.")],
    gradient: Annotated[float | None, typer.Option(help="Under the pond. Without it, only k is given.")] = None,
    siltation: Annotated[float, typer.Option(help="0.9 to 1 for a well-kept floor; 0.3 to 0.5 for a poor one.")] = 0.9,
    aspect: Annotated[float, typer.Option(help="1 for a square pond, to about 1.3 for a long one.")] = 1.0,
    mean: Annotated[Mean, typer.Option(help="How layers are averaged; Allen's is geometric.")] = "harmonic",
    method: Annotated[
        str | None, typer.Option(help="Predicts a layer with no k: slichter-wsdot, or lab with --train.")
    ] = None,
    train: Train = None,
    as_json: AsJson = False,
    plot: Plot = None,
    unit: Unit = "m/s",
    columns: Columns = None,
    train_columns: TrainColumns = None,
    worksheet: Worksheet = None,
) -> None:
    """Give a layered profile's effective k and its design infiltration rate."""
    from permlab.files.soils import read_layers, read_measured
    from permlab.soils.grain.lab_model import FORMULA, LabModel

    if method is not None and (method == "lab") != (train is not None):
        raise InputError("--method lab needs --train, and --train goes with no other method")
    model = LabModel(read_measured(train, warn, table_options(train_columns))) if train else None
    layers = read_layers(profile, model or method or FORMULA, warn, table_options(columns, worksheet=worksheet))
    means = {name: effective_k(layers, name) for name in get_args(Mean)}
    rate = None if gradient is None else infiltration_rate(means[mean], gradient, siltation, aspect)
    shares = list(zip(layers, head_loss_shares(layers), strict=True))
    if plot:
        from permlab_cli.soil_charts import plot_profile

        plot_profile(layers, means, plot, unit)
    if as_json:
        print_json(
            {
                "layers": [{**asdict(layer), "head_loss_share": share} for layer, share in shares],
                **{f"{name}_k_m_s": k for name, k in means.items()},
                "mean": mean,
                "k_m_s": means[mean],
                "gradient": gradient,
                "siltation": siltation,
                "aspect": aspect,
                "rate_m_s": rate,
            }
        )
        return
    rows = [
        [layer.name, format_number(layer.thickness_m), format_k(layer.k_m_s, unit), layer.source, format_percent(share)]
        for layer, share in shares
    ]
    print_table(["layer", "thickness [m]", f"k [{unit}]", "from", "head lost"], rows, left=(0, 3))
    say()
    for name, k in means.items():
        say(f"Effective k, {name} mean: {format_k(k, unit)} {unit}{' (used)' if name == mean else ''}")
    if rate is None:
        say("Give --gradient for the design infiltration rate.")
        return
    hourly = f"{format_number(rate * 3.6e6)} mm/h, {format_number(rate * 3600 / 0.0254)} in/h"
    say(f"Design infiltration rate: {format_k(rate, unit)} {unit} ({hourly})", "bold")
    say(f"  = {mean} k × gradient {gradient:g} × siltation factor {siltation:g} × aspect factor {aspect:g}")
