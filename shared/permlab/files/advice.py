"""The [columns] table to paste, for a file that was not understood."""

from permlab.channels import CHANNELS
from permlab.files.grid import Grid
from permlab.files.guesses import guess_uses
from permlab.files.stamps import is_stamp
from permlab.files.toml_text import toml_line
from permlab.files.uses import column_name, columns_table, own_unit
from permlab.sheet import Sheet
from permlab.sheet.columns import DataLayout
from permlab.units import example_unit

_MOST_UNUSED = 12


def columns_to_paste(grid: Grid, sheet: Sheet) -> str:
    """Lines to follow an error message."""
    layout = DataLayout.model_construct(columns=sheet.columns, file=sheet.file)
    uses = guess_uses(grid, layout, sheet.method.procedure(sheet.conditions.keys()))
    lines = []
    for channel, entry in columns_table(grid, uses).items():
        use = next(use for use in uses if use.channel == channel)
        heading, remark = grid.headings[use.place], ""
        if channel not in sheet.columns and not own_unit(grid, heading, channel):
            if use.unit:
                remark = "  # the file gives no unit: check this one"
            elif not is_stamp(grid.first_cell(heading)):
                entry = {"column": entry, "unit": "?"}
                remark = f'  # put its unit, such as "{example_unit(CHANNELS.get(channel, "time"))}"'
        lines.append(toml_line(channel, entry) + remark)
    used = {use.place for use in uses}
    unused = [heading for heading in grid.headings if heading.place not in used and grid.first_cell(heading)]
    lines += [
        "# " + toml_line("CHANNEL", {"column": column_name(grid, heading), "unit": "?"})
        for heading in unused[:_MOST_UNUSED]
    ]
    where = "in place of the sheet's own" if sheet.columns else "into the sheet"
    return "\n".join([f"\nHere is a guess at its columns. Check it, and paste it {where}:\n\n[columns]", *lines])
