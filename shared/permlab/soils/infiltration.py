"""The effective k of a layered profile, and the infiltration rate to design a pond for (Allen, 2017, Eq. 17)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from permlab.errors import InputError
from permlab.results import Record

Mean = Literal["harmonic", "geometric"]


@dataclass(frozen=True)
class Layer:
    thickness_m: float
    k_m_s: float
    name: str = ""
    source: str = "measured"  # or the method that predicted k

    def __post_init__(self) -> None:
        if not (0 < self.thickness_m < math.inf and 0 < self.k_m_s < math.inf):
            raise InputError("a layer's thickness and k must both be above zero")


class Design(Record):
    layers: list[Layer]
    head_loss_shares: list[float]
    mean: Mean
    k_m_s: float
    gradient: float
    siltation: float
    aspect: float
    rate_m_s: float


def design(layers: Sequence[Layer], gradient: float, siltation: float, aspect: float, mean: Mean) -> Design:
    k_m_s = effective_k(layers, mean)
    return Design(
        layers=list(layers),
        head_loss_shares=head_loss_shares(layers),
        mean=mean,
        k_m_s=k_m_s,
        gradient=gradient,
        siltation=siltation,
        aspect=aspect,
        rate_m_s=infiltration_rate(k_m_s, gradient, siltation, aspect),
    )


def effective_k(layers: Sequence[Layer], mean: Mean = "harmonic") -> float:
    """A mean weighted by thickness: harmonic, which flow across layers follows, or geometric, as Allen takes."""
    if not layers:
        raise InputError("a profile needs at least one layer")
    depth = sum(layer.thickness_m for layer in layers)
    if mean == "harmonic":
        return depth / sum(layer.thickness_m / layer.k_m_s for layer in layers)
    return math.exp(sum(layer.thickness_m * math.log(layer.k_m_s) for layer in layers) / depth)


def head_loss_shares(layers: Sequence[Layer]) -> list[float]:
    """The share of the head that each layer takes in flow across them all."""
    resistances = [layer.thickness_m / layer.k_m_s for layer in layers]
    total = sum(resistances)
    return [resistance / total for resistance in resistances]


def infiltration_rate(k_m_s: float, gradient: float, siltation: float, aspect: float = 1.0) -> float:
    """In m/s. `siltation` allows for silt and biofouling of the floor, and `aspect` for a long pond's edges."""
    if not 0 < gradient <= 10:
        raise InputError(f"a gradient of {gradient:g} is not a pond's; give one above 0, such as 0.03, or 1 at a ring")
    if not 0 < siltation <= 1:
        raise InputError(f"the siltation factor must be above 0 and at most 1 (got {siltation:g})")
    if not 1 <= aspect <= 2:
        raise InputError(f"the aspect factor is 1 for a square pond and about 1.3 for a long one (got {aspect:g})")
    return k_m_s * gradient * siltation * aspect
