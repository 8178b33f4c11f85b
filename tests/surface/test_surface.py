"""Each .txt file here lists what a release offered, and is never changed: all of it must still be there."""

import doctest
import inspect
from importlib import import_module
from pathlib import Path

import pytest

import permlab
from permlab.reduction import Reducer
from support.surface import surface

HERE = Path(__file__).parent
PUBLIC = [*(getattr(permlab, name) for name in permlab.__all__), Reducer]


@pytest.mark.parametrize("release", sorted(HERE.glob("*.txt")), ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_there(release):
    offered = set(release.read_text(encoding="utf-8").splitlines())
    assert len(offered) > 500
    assert sorted(offered - surface()) == []


@pytest.mark.parametrize("function", [each for each in PUBLIC if inspect.isfunction(each)], ids=lambda f: f.__name__)
def test_a_public_function_explains_its_parameters_and_gives_an_example(function):
    assert [name for name in inspect.signature(function).parameters if f"{name}:" not in function.__doc__] == []
    assert ">>>" in function.__doc__


@pytest.mark.parametrize("module", sorted({each.__module__ for each in PUBLIC}))
def test_the_examples_in_docstrings_are_true(module, monkeypatch):
    monkeypatch.chdir(HERE.parents[1])
    assert doctest.testmod(import_module(module)).failed == 0
