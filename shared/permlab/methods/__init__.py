"""The test methods. Each is one file in this folder, which is found by itself; see CONTRIBUTING.md."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from permlab.errors import InputError, suggest
from permlab.methods.method import Method, Procedure
from permlab.results import Result

__all__ = ["Method", "Procedure", "all_methods", "method_named", "method_of"]


@cache
def all_methods() -> dict[str, Method]:
    """Every method by its name, in the order that forms list them."""
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    found: list[Method] = [module.METHOD for module in modules if hasattr(module, "METHOD")]
    return {method.name: method for method in sorted(found, key=lambda method: (method.place, method.name))}


def method_named(written: str) -> Method:
    """The method, however its name is spaced or capitalised."""
    name = "-".join(written.lower().replace("_", " ").split())
    if name not in all_methods():
        raise InputError(f"{name!r:.60} is not known; {suggest(name, all_methods())}")
    return all_methods()[name]


def method_of(result: Result) -> Method:
    return method_named(result.method_name or result.method)
