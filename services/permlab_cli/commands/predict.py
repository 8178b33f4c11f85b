"""`permlab predict`: k from grain size."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from permlab.display import MISSING, DisplayUnit, format_interval, format_k, format_number
from permlab.soils.grain.records import Bias, Training
from permlab_cli.commands.soil_options import (
    Amounts,
    AsJson,
    Columns,
    Gravity,
    Plot,
    Train,
    TrainColumns,
    Unit,
    Where,
    Worksheet,
    print_json,
    table_options,
)
from permlab_cli.terminal import print_table, say, warn

if TYPE_CHECKING:
    from permlab.soils.grain.predict import SoilPrediction

_MOST_IN_FULL = 3  # soils that get a table each
_MOST_ROWS = 200
_COLUMNS = 5  # methods side by side


def register(app: typer.Typer) -> None:
    app.command()(predict)


def predict(
    soils: Annotated[Path, typer.Argument(help="A table of id, d10 and more; sieves; an AGS4 file; or a sheet.")],
    train: Train = None,
    as_json: AsJson = False,
    plot: Plot = None,
    unit: Unit = "m/s",
    porosity: Annotated[
        Literal["allen", "vukovic"], typer.Option(help="Whose estimate the formulas use where none was measured.")
    ] = "allen",
    columns: Columns = None,
    train_columns: TrainColumns = None,
    amounts: Amounts = None,
    where: Where = None,
    worksheet: Worksheet = None,
    specific_gravity: Gravity = None,
) -> None:
    """Predict k at 20 °C from grain size, by published formulas and the lab's own model."""
    from permlab.files.soils import read_measured, read_soils
    from permlab.files.soils.columns import has_column
    from permlab.soils.grain import predict as predicting
    from permlab.soils.grain.lab_model import LabModel

    asked = read_soils(soils, warn, table_options(columns, where, worksheet, amounts, specific_gravity))
    # One file is often split in two, or both are in one layout.
    shared = [each for each in columns or [] if train and has_column(train, each.partition("=")[2])]
    for_training = table_options(train_columns or shared, specific_gravity=specific_gravity)
    measured = read_measured(train, warn, for_training) if train else []
    model = LabModel(measured) if train else None
    predictions = predicting.predict(asked, model, porosity)
    biases = predicting.bias_by_method(predictions)
    training = model.training() if model else None
    learnt = predicting.training_bias(measured, training, porosity) if training else {}
    if {(s.id, s.k_m_s) for s in asked} & {(s.id, s.k_m_s) for s in measured}:
        warn(f"{soils}: some of its soils are also in {train}, which flatters the lab model's bias on them")
    if plot:
        from permlab_cli.soil_charts import plot_predictions

        plot_predictions(predictions, biases, plot, unit)
    if as_json:
        print_json(_document(predictions, biases, training, learnt))
        return
    if len(predictions) <= _MOST_IN_FULL:
        for prediction in predictions:
            _print_soil(prediction, learnt or biases, unit)
    else:
        _print_soils(predictions, learnt, unit)
    _print_bias("these soils", biases, for_design=not training)
    if training:
        _print_bias("the training soils", learnt, for_design=True)
        _print_training(training)


def _document(
    predictions: Sequence["SoilPrediction"],
    biases: Mapping[str, Bias],
    training: Training | None,
    learnt: Mapping[str, Bias],
) -> dict[str, object]:
    soils = [
        {
            "id": each.soil.id,
            "k_m_s": each.k_m_s,
            "lab_pi90_m_s": each.lab_pi90_m_s,
            "outside_range": list(each.outside_range),
            "why_outside": each.outside_range,
            "left_out": each.left_out,
            "design_k_m_s": each.design_k_m_s(learnt or biases),
            "porosity": each.porosity,
            "notes": each.notes,
        }
        for each in predictions
    ]
    document: dict[str, object] = {"soils": soils}
    if biases:
        document["bias"] = {method: found.model_dump() for method, found in biases.items()}
    if training:
        own = {method: found.model_dump() for method, found in learnt.items()}
        document["training"] = {**training.model_dump(exclude={"cv_bias"}), "bias": own}
    return document


def _print_soil(prediction: "SoilPrediction", biases: Mapping[str, Bias], unit: DisplayUnit) -> None:
    soil, design = prediction.soil, prediction.design_k_m_s(biases)
    facts = [f"d10 {format_number(soil.d_mm.get(10))} mm", f"porosity {format_number(prediction.porosity)}"]
    facts += [f"measured k {format_k(soil.k_m_s, unit)} {unit}"] if soil.k_m_s else []
    say(f"{soil.id}: {', '.join(fact for fact in facts if MISSING not in fact)}", "bold")
    remarks = {method: f"outside its range: {reason}" for method, reason in prediction.outside_range.items()}
    remarks |= prediction.left_out
    if prediction.lab_pi90_m_s:
        interval = f"90% interval {format_interval(prediction.lab_pi90_m_s, unit)}"
        remarks["lab"] = "; ".join(filter(None, [interval, remarks.get("lab")]))
    columns = {f"k [{unit}]": prediction.k_m_s, **({"design k": design} if design else {})}
    rows = [
        [method, *(format_k(column.get(method), unit) for column in columns.values()), remarks.get(method, "")]
        for method in [*prediction.k_m_s, *prediction.left_out]
    ]
    print_table(["method", *columns, ""], rows, left=(0, len(columns) + 1))
    for note in prediction.notes:
        say(f"Note: {note}.")
    say()


def _print_soils(predictions: Sequence["SoilPrediction"], learnt: Mapping[str, Bias], unit: DisplayUnit) -> None:
    shown = predictions[:_MOST_ROWS]

    def cell(each: "SoilPrediction", method: str) -> str:
        return format_k(each.k_m_s.get(method), unit) + ("*" if method in each.outside_range else " ")

    methods = list(dict.fromkeys(method for each in shown for method in each.k_m_s if method != "lab"))
    say(f"k at 20 °C in {unit}; * is outside the method's range", "bold")
    if any(each.lab_pi90_m_s for each in shown):
        rows = [
            [
                each.soil.id,
                format_k(each.soil.k_m_s, unit),
                cell(each, "lab"),
                format_interval(each.lab_pi90_m_s, unit),
                format_k(each.design_k_m_s(learnt).get("lab"), unit),
            ]
            for each in shown
        ]
        print_table(["id", "measured", "lab", "90% interval", "design k"], rows)
        say()
    for start in range(0, len(methods), _COLUMNS):
        part = methods[start : start + _COLUMNS]
        print_table(["id", *part], [[each.soil.id, *(cell(each, method) for method in part)] for each in shown])
        say()
    if len(shown) < len(predictions):
        say(f"These are the first {len(shown)} of {len(predictions):,} soils; --json gives them all.", "yellow")
    remarks = Counter(f"{method} {reason}" for each in predictions for method, reason in each.left_out.items())
    remarks.update(note for each in predictions for note in each.notes)
    for remark, count in remarks.items():
        say(f"{'All' if count == len(predictions) else f'{count:,} of {len(predictions):,}'} soils: {remark}.")
    say()


def _print_bias(where: str, biases: Mapping[str, Bias], for_design: bool) -> None:
    if not biases:
        return
    design = " A design k is the prediction times the design factor." if for_design else ""
    say(f"Bias on {where}, measured over predicted.{design}", "bold")
    headers = ["method", "n", "mean", "COV", "median", "RMS error\nin log10", *["design\nfactor"] * for_design]
    rows = [
        [method, b.n, *map(format_number, (b.mean, b.cov, b.median, b.rmse_log10, b.design_factor))][: len(headers)]
        for method, b in sorted(biases.items(), key=lambda item: item[1].rmse_log10)
    ]
    print_table(headers, rows)
    say()


def _print_training(training: Training) -> None:
    tests = f"{training.n:,} test{'' if training.n == 1 else 's'}"
    say(f"The lab model corrects {training.formula} from {tests}, using {', '.join(training.inputs)}.")
    if training.cv_rmse_log10 is not None:
        errors = format_number(training.cv_rmse_log10, 2), format_number(training.formula_rmse_log10, 2)
        say("Its cross-validated RMS error is {} in log10 k, where the formula alone has {}.".format(*errors))
