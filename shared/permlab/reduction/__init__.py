"""The one reducer: a test's result from its sheet, its readings and the operator's actions."""

from permlab.methods.needs import missing_channels
from permlab.reduction.reducer import Reducer

__all__ = ["Reducer", "missing_channels"]
