"""Headless Chromium, with pages that fail their test on a script error or a request to anywhere but loopback."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from support.console import TOKEN
from support.servers import need

DESKTOP, TABLET, PHONE, WALL = (1366, 900), (768, 1024), (390, 844), (1920, 1080)
_WAIT_MS = 60_000


@contextmanager
def chromium():
    path = need("chromium")
    expect.set_options(timeout=_WAIT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def tab(browser, url, size=DESKTOP, **options):
    """A page in a fresh profile, whose addresses start from `url`."""
    viewport = dict(zip(("width", "height"), size, strict=True))
    context = browser.new_context(base_url=url, viewport=viewport, has_touch=size in (TABLET, PHONE), **options)
    context.set_default_timeout(_WAIT_MS)
    page, trouble = context.new_page(), []

    def on_request(request):
        if request.url.startswith("http") and urlsplit(request.url).hostname != "127.0.0.1":
            trouble.append(f"asked for {request.url}")

    def on_dialog(dialog):
        trouble.append(f"a dialog said {dialog.message}")
        dialog.dismiss()

    page.on("request", on_request)
    page.on("dialog", on_dialog)
    page.on("pageerror", lambda error: trouble.append(error.stack or error.message))
    page.on("console", lambda line: "Content Security Policy" in line.text and trouble.append(line.text))
    try:
        yield page
    finally:
        context.close()
    assert not trouble, "\n".join(trouble)


@contextmanager
def logged_in(browser, lab, size=DESKTOP):
    with tab(browser, lab.url, size, timezone_id="Pacific/Auckland") as page:
        assert page.request.post("/api/session", data={"token": TOKEN}).ok
        page.add_init_script("localStorage.operator ??= 'Day shift'")
        yield page


def ready(control):
    """Once its page's scripts have run, which is a moment after it appears."""
    control.wait_for()
    control.page.wait_for_load_state()
    return control


def fill(where, **fields):
    """By label, with "_" for a space. A pair is a number and its unit."""
    for name, value in fields.items():
        words = name.replace("_", " ")
        text, unit = value if isinstance(value, tuple) else (value, None)
        ready(where.get_by_label(words, exact=True).filter(visible=True)).fill(text)
        if unit:
            where.get_by_label(f"Unit of {words.lower()}", exact=True).filter(visible=True).select_option(unit)


def press(where, words):
    ready(where.get_by_role("button", name=words, exact=True).first).click()


def confirm(page, opener, button, **fields):
    press(page, opener)
    dialog = page.locator("dialog[open]")
    fill(dialog, **fields)
    press(dialog, button)
    expect(dialog).to_have_count(0)


def resize(page, size):
    page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))


def fits_its_screen(page):
    return page.evaluate("""() => [document.documentElement, ...document.querySelectorAll(".scroll")]
        .every((part) => part.scrollWidth <= part.clientWidth)""")
