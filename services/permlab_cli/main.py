"""The `permlab` command. Only the module of the command that runs is imported, which keeps each start short."""

import atexit
import gc
import re
import sys
from importlib import import_module
from typing import Annotated

import typer

from permlab import __version__
from permlab.errors import InputError

# In the order of `permlab --help`. Each module registers a command of its own name, and perhaps more.
_MODULES = (
    "demo init check up reduce report replay fit predict grading imports infiltrate simulate grafana backup records"
)
_ALSO = {
    "run": "up",
    "import": "imports",
    "restore": "backup",
    "rebuild": "backup",
    "repair": "backup",
    "verify": "records",
    "person": "records",
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"permlab {__version__}")
        raise typer.Exit


def _permlab(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Permeability testing for a soils lab."""


def build_app(command: str = "") -> typer.Typer:
    """With every command, unless `command` names the one that is needed."""
    app = typer.Typer(
        callback=_permlab,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        rich_markup_mode=None,
    )
    module, modules = _ALSO.get(command, command), _MODULES.split()
    for name in [module] if module in modules else modules:
        import_module(f"permlab_cli.commands.{name}").register(app)
    _show_whole_sentences(app)
    return app


def _show_whole_sentences(app: typer.Typer) -> None:
    """A list of commands would otherwise cut each one's description short."""
    for command in app.registered_commands:
        command.short_help = _first_sentence(command.help or command.callback.__doc__)
    for group in app.registered_groups:
        if inner := group.typer_instance:
            group.short_help = _first_sentence(inner.info.help)
            _show_whole_sentences(inner)


def _first_sentence(text: str | None) -> str:
    return re.split(r"(?<=\.)\s", " ".join((text or "").split()))[0]


def main() -> None:
    # Starting makes many objects and no garbage; collecting them costs a fifth of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else "")(prog_name="permlab")
    except InputError as error:
        print(f"permlab: {error}", file=sys.stderr)
        sys.exit(2)
