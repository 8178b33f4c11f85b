"""What the lab has learnt from its graded and measured soils."""

import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate

from permlab.soils.grain.lab_model import LabModel
from permlab.soils.grain.predict import training_bias
from permlab.soils.grain.records import Bias, Training
from permlab.soils.grain.soil import Soil

# Beyond this many soils, materials share ten models, each of which leaves out a tenth of them. By then the tenth
# changes little, and a model for each would cost the square of the lab's size.
_MOST_FOR_A_MODEL_EACH = 200
_SHARED_MODELS = 10


class Experience:
    """`samples` are by material, and `others` are of none. Nothing is worked out until it is asked for."""

    def __init__(self, samples: Mapping[str, Sequence[Soil]], others: Sequence[Soil] = ()) -> None:
        self.samples, self.others = dict(sorted(samples.items())), others
        usable = {name: [soil for soil in own if 10 in soil.d_mm] for name, own in self.samples.items()}
        self._soils = [soil for own in usable.values() for soil in own] + [s for s in others if 10 in s.d_mm]
        starts = accumulate(map(len, usable.values()), initial=0)
        self._places = {
            name: range(start, start + len(own)) for (name, own), start in zip(usable.items(), starts, strict=False)
        }
        self._shared: dict[int, LabModel] = {}

    def __len__(self) -> int:
        return len(self._soils)

    @cached_property
    def digest(self) -> int:
        """The same for the same soils, from one run to the next."""
        figures = [
            (sorted(map(float, s.d_mm.values())), s.void_ratio, s.k_m_s, s.compaction, s.shape) for s in self._soils
        ]
        return zlib.crc32(repr(figures).encode())

    @cached_property
    def training(self) -> Training | None:
        return self._model.training() if self._soils else None

    @cached_property
    def bias(self) -> dict[str, Bias]:
        soils = [*(soil for own in self.samples.values() for soil in own), *self.others]
        return training_bias(soils, self.training) if self.training else {}

    def model_without(self, material: str) -> LabModel:
        """A model that has not seen this material, so that its prediction is a true check on the measurement."""
        if not (own := self._places.get(material)):
            return self._model
        if len(self) <= _MOST_FOR_A_MODEL_EACH or len(self._places) <= _SHARED_MODELS:
            return self._model.without(own)
        if (fold := _fold(material)) not in self._shared:
            left_out = [place for name, places in self._places.items() if _fold(name) == fold for place in places]
            self._shared[fold] = self._model.without(left_out)
        return self._shared[fold]

    @cached_property
    def _model(self) -> LabModel:
        return LabModel(self._soils)


def _fold(material: str) -> int:
    return zlib.crc32(material.encode(errors="replace")) % _SHARED_MODELS
