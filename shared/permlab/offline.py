"""Reduces a recorded test with no servers, by the same reducer as a live one."""

from collections.abc import Callable, Collection, Iterable

from permlab.actions import ReducerAction
from permlab.files import RecordedTest, open_test
from permlab.files.recorded import DataInput, SheetInput
from permlab.reduction import Reducer
from permlab.results import Result


def reduce(sheet: SheetInput, data: DataInput | None = None, *, actions: Iterable[ReducerAction] = ()) -> Result:
    """The result of a recorded test. Bad input raises `permlab.InputError`.

    Args:
        sheet: The path of a TOML or JSON sheet, or the same structure as a dict.
        data: Takes the place of the sheet's `test.data`: a path, or a dict or DataFrame of columns under headers such
            as "head [cm]".
        actions: What an operator did: `NewStage`, `Exclude` and `ExcludeStage`, from `permlab.actions`.

    Example:
        >>> stage = reduce("examples/published/goetz-water.toml").stages[0]
        >>> f"{stage.k_ref_m_s:.3e}"
        '1.655e-03'
    """
    return run(open_test(sheet, data), actions=actions).result()


def run(
    test: RecordedTest, progress: Callable[[float], None] | None = None, actions: Iterable[ReducerAction] = ()
) -> Reducer:
    """A reducer that has been fed the whole test."""
    require_channels(test, test.channels)
    reducer = Reducer(test.sheet, actions)
    seen: set[str] = set()
    for batch in test.batches(progress):
        seen.update(batch.values)
        reducer.feed(batch)
    require_channels(test, seen)
    return reducer


def require_channels(test: RecordedTest, channels: Collection[str]) -> None:
    """Raises an InputError unless the test's method can work from these channels."""
    if missing := test.sheet.method.missing_channels(test.sheet, channels, test.table):
        unread = f" (not read: {test.unread})" if test.unread else ""
        raise test.with_advice(f"{test.data_name}: {missing}{unread}")
