"""Renders a page. Jinja escapes every value, so a user's text stays text."""

import re
from datetime import UTC, datetime
from functools import cache
from typing import Any

import orjson
from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from permlab import __version__, display
from permlab.display import DisplayUnit
from permlab.messages.topics import DESK
from permlab.sheet.specification import why_not_judged
from permlab_console import health, words
from permlab_console.paths import segment


def _when(unix_s: float) -> Markup:
    """The browser rewrites it in its own time zone."""
    moment = datetime.fromtimestamp(unix_s, UTC)
    return Markup('<time datetime="{}">{:%Y-%m-%d %H:%M} UTC</time>').format(moment.isoformat("T", "seconds"), moment)


def _unbroken(text: str) -> Markup:
    """A line must not break inside "4.55e-4"."""
    return Markup(" ").join(Markup('<span class="whole">{}</span>').format(word) for word in text.split())


def _sentence(text: str) -> str:
    """A symbol, such as k or d10, keeps its case."""
    return text if re.match(r"([a-z]|cv|mv|[a-z]\d+)\b(?<!^a)", text) else text[:1].upper() + text[1:]


@cache
def _templates(unit: DisplayUnit) -> Environment:
    templates = Environment(
        loader=PackageLoader("permlab_console"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals.update(unit=unit, version=__version__, DESK=DESK, margin=display.format_margin)
    templates.globals.update(why_not_judged=why_not_judged)
    templates.filters.update(
        k=lambda k, digits=3: display.format_k(k, unit, digits),
        interval=lambda interval: _unbroken(display.format_interval(interval, unit)),
        number=display.format_number,
        percent=display.format_percent,
        elapsed=display.format_elapsed,
        duration=words.duration,
        count=words.count,
        label=words.label,
        reading=words.reading,
        json=lambda value: orjson.dumps(value).decode(),
        segment=segment,
        sentence=_sentence,
        when=_when,
    )
    return templates


def page(request: Request, template: str, *, status: int = 200, **values: Any) -> HTMLResponse:
    lab, access = request.app.state.lab, request.app.state.access
    html = (
        _templates(lab.unit)
        .get_template(template)
        .render(
            lab_name=lab.settings.lab.name or lab.settings.lab.id,
            lab=lab,
            person=access.person_named(request),
            path=request.scope["path"],
            problems=health.headlines(lab),
            has_token=access.has_token,
            logged_in=access.is_logged_in(request),
            **values,
        )
    )
    return HTMLResponse(html, status)
