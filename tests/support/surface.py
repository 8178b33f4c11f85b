"""Lists what a program can be written against, a line for each fact. Run it to print the list for a release."""

import dataclasses
import inspect
import typing
from importlib import import_module
from unittest.mock import MagicMock

import typer.main
from pydantic import BaseModel

import permlab

IMPORTS = (
    *(f"permlab:{name}" for name in permlab.__all__),
    *("permlab.errors:InputError", "permlab.schema:Table", "permlab.reduction:Reducer", "permlab.readings:Readings"),
    *("permlab.sheet:parse_sheet", "permlab.actions:NewStage", "permlab.actions:Exclude"),
    "permlab.actions:ExcludeStage",
    *(f"permlab_gateway.driver:{name}" for name in ("Driver", "Fault", "Sample")),
    *("permlab_sim:scenario", "permlab_sim:SimulatedRig", "permlab_sim.export:write_test", "permlab_sim.logger:Logger"),
)
RUNNABLE = ("permlab_cli.__main__", "permlab_cli.container_health", "permlab_grafana.documents")


def _parameters(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_place = f" at {place}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({parameter.name}{by_place})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name} is optional)"


def _keys(name, annotation):
    for inner in typing.get_args(annotation):
        yield from _keys(name, inner)
    if inspect.isclass(annotation) and not typing.get_args(annotation) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield f"{name}.{field.alias or key}"
            yield from _keys(f"{name}.{field.alias or key}", field.annotation)


def _python():
    for path in IMPORTS:
        module, name = path.split(":")
        thing = getattr(import_module(module), name)
        yield path
        if not inspect.isclass(thing):
            yield from _parameters(path, thing)
        elif issubclass(thing, BaseModel):
            yield from _keys(path, thing)
        elif not issubclass(thing, Exception):
            if dataclasses.is_dataclass(thing) or "__init__" in vars(thing) or issubclass(thing, tuple):
                yield from _parameters(path, thing)
            for key, member in vars(thing).items():
                if not key.startswith("_") and inspect.isfunction(member):
                    yield from _parameters(f"{path}.{key}", member)
    for module in RUNNABLE:
        if import_module("importlib.util").find_spec(module):
            yield f"python -m {module}"
    yield from (f"scenario {name}" for name in import_module("permlab_sim").SCENARIOS)


def _commands(command, name):
    yield name
    for parameter in command.params:
        yield from (f"{name} {option}" for option in parameter.opts if option.startswith("-"))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _routes():
    lab = MagicMock()
    lab.settings.console.max_upload_mb = 1
    guarded = import_module("permlab_console.app").create_app(lab, None, None)
    api = next(part for part in vars(guarded).values() if hasattr(part, "openapi")).openapi()
    for path, verbs in api["paths"].items():
        for verb, route in verbs.items():
            yield f"{verb.upper()} {path}"
            yield from (
                f"{verb.upper()} {path} ?{p['name']}" for p in route.get("parameters", ()) if p["in"] == "query"
            )
            body = route.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
            for schema in body.get("anyOf", [body]):
                keys = api["components"]["schemas"].get(schema.get("$ref", "").rpartition("/")[2], {})
                yield from (f"{verb.upper()} {path} {{{key}}}" for key in keys.get("properties", ()))


def _topics():
    topics = import_module("permlab.messages.topics").Topics("LAB")
    for key, member in vars(type(topics)).items():
        if not key.startswith("_") and inspect.isfunction(member) and member.__annotations__.get("return") is str:
            yield f"topic {member(topics, *['X'] * (member.__code__.co_argcount - 1))}"


def surface():
    return {
        *_python(),
        *_commands(typer.main.get_command(import_module("permlab_cli.main").build_app()), "permlab"),
        *_routes(),
        *_topics(),
        *_keys("sheet", import_module("permlab.sheet").Sheet),
        *_keys("lab.toml", import_module("permlab.settings").Settings),
        *_keys("progress", import_module("permlab.results").Progress),
        *(f"channel {name}" for name in import_module("permlab.channels").CHANNELS),
    }


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
