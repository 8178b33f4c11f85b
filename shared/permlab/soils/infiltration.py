"""The effective k of a layered profile, and the infiltration rate to design a pond for (Allen, 2017, Eq. 17)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from permlab.errors import InputError, suggest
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
    """The k of a layered profile in m/s, as a mean weighted by thickness.

    Args:
        layers: From the top down.
        mean: "harmonic", which flow across layers follows, or "geometric", as Allen takes.

    Example:
        >>> f"{effective_k([Layer(1.0, 1e-4), Layer(1.0, 1e-6)]):.2e}"
        '1.98e-06'
    """
    if not layers:
        raise InputError("a profile needs at least one layer")
    depth = sum(layer.thickness_m for layer in layers)
    name = mean.strip().lower()
    if name not in get_args(Mean):
        raise InputError(f"{mean!r:.60} is not a mean; {suggest(name, get_args(Mean))}")
    if name == "harmonic":
        return depth / sum(layer.thickness_m / layer.k_m_s for layer in layers)
    return math.exp(sum(layer.thickness_m * math.log(layer.k_m_s) for layer in layers) / depth)


def head_loss_shares(layers: Sequence[Layer]) -> list[float]:
    """The share of the head that each layer takes in flow across them all."""
    resistances = [layer.thickness_m / layer.k_m_s for layer in layers]
    total = sum(resistances)
    return [resistance / total for resistance in resistances]


def infiltration_rate(k_m_s: float, gradient: float, siltation: float, aspect: float = 1.0) -> float:
    """The rate to design a pond for, in m/s (Allen 2017, Eq. 17).

    Args:
        k_m_s: The profile's effective k.
        gradient: Under the pond.
        siltation: Allows for silt and biofouling of the floor: 0.9 to 1 if it is well kept.
        aspect: Allows for a long pond's edges: 1 for a square one.

    Example:
        >>> f"{infiltration_rate(1e-4, gradient=0.05, siltation=0.9):.2e}"
        '4.50e-06'
    """
    if not 0 < gradient <= 10:
        raise InputError(f"a gradient of {gradient:g} is not a pond's; give one above 0, such as 0.03, or 1 at a ring")
    if not 0 < siltation <= 1:
        raise InputError(f"the siltation factor must be above 0 and at most 1 (got {siltation:g})")
    if not 1 <= aspect <= 2:
        raise InputError(f"the aspect factor is 1 for a square pond and about 1.3 for a long one (got {aspect:g})")
    return k_m_s * gradient * siltation * aspect
