"""The manual's links lead somewhere, its Python examples run, and the public names that it promises exist."""

import re
from pathlib import Path

import pytest

import permlab
from support import lab

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEED_A_LAB = ("mqtt", "instruments")
WITH_EXAMPLES = [p for p in PAGES if "```python" in p.read_text(encoding="utf-8") and p.stem not in NEED_A_LAB]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for example in re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text(encoding="utf-8")):
        exec(example, {})
        assert capsys.readouterr().out


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(re.findall(r"docs/[\w-]+\.md", prose(PAGES[0])))


def test_every_public_name_can_be_imported():
    assert [getattr(permlab, name).__name__ for name in permlab.__all__] == permlab.__all__


def test_the_python_page_names_them_all():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in permlab.__all__ if f"`{name}" not in page] == []


def test_the_readme_shows_what_its_command_prints():
    command, shown = re.search(r"(?s)\$ permlab ([^\n]*)\n(.*?)```", PAGES[0].read_text(encoding="utf-8")).groups()
    printed = [line.rstrip() for line in lab.permlab(*command.split(), cwd=ROOT).stdout.splitlines()]
    assert [line for line in shown.splitlines() if line not in (*printed, "...")] == []


@pytest.mark.parametrize("group", [(), ("grafana",)])
def test_help_cuts_no_description_short(group):
    commands = lab.permlab(*group, "-h").stdout.partition("Commands:")[2]
    assert commands.strip().endswith(".")
    assert "..." not in commands
