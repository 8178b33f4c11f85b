"""The one reducer. A reading passes through signals, steady (or consolidation), points and stages, in that order."""

from permlab.reduction.reducer import Reducer, empty_result

__all__ = ["Reducer", "empty_result"]
