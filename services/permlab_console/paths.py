"""Names in addresses. A test or material may be called anything that fits on a line, such as "BH1/3" or ".."."""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from urllib.parse import quote, unquote

from fastapi import APIRouter
from starlette.convertors import Convertor, register_url_convertor
from starlette.types import Scope

# Clients resolve a segment of dots before sending it, however it is quoted. No name holds a tab, so one can pad it.
_PAD = "\t"


def segment(name: str) -> str:
    """A name as one segment of a path."""
    return quote(name + _PAD if name in (".", "..") else name, safe="")


def keep_quoted(scope: Scope) -> None:
    """Has routes matched before unquoting, so that the slash in a test called "a/stop" is not taken for a route's."""
    scope["path"] = quote(scope["raw_path"], safe="/%")


def routers_in(package: ModuleType) -> list[APIRouter]:
    """The `router` of each of its modules. A route that ends in a name matches anything, so its router comes last."""
    modules = (import_module(f"{package.__name__}.{module.name}") for module in iter_modules(package.__path__))
    routers = [module.router for module in modules if hasattr(module, "router")]
    return sorted(routers, key=lambda router: any(route.path.endswith(":name}") for route in router.routes))


class _Name(Convertor[str]):
    regex = ".+"  # with slashes, for scripts that leave them unquoted; so a route that ends in a name comes last

    def convert(self, value: str) -> str:
        return unquote(value).removesuffix(_PAD)

    def to_string(self, value: str) -> str:
        return segment(value)


register_url_convertor("name", _Name())
