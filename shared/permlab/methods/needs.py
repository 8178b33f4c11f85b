"""The channels that a log or a table must have, for the ways of testing that several methods share."""

from collections.abc import Iterator, Set
from dataclasses import dataclass

from permlab.channels import FLOWS, RATES, TOTALS

_ENDS = frozenset({"inlet_pressure", "outlet_pressure"})


@dataclass(frozen=True)
class Need:
    """A channel that is lacking, the unit in which it is usually written, and what would serve in its place."""

    channel: str
    unit: str
    otherwise: str = ""


@dataclass(frozen=True)
class Missing:
    """All that the data lacks for a method."""

    method: str
    needs: tuple[Need, ...]

    @property
    def problem(self) -> str:
        names = " and no ".join(need.channel + need.otherwise for need in self.needs)
        return f"there is no {names}, which the {self.method} method needs"

    def __str__(self) -> str:
        return (
            f"{self.problem}; add a channel or column such as '{self.needs[0].channel} [{self.needs[0].unit}]', "
            "name your own header under [columns], or give a constant under [conditions]"
        )


@dataclass(frozen=True)
class Available:
    read: Set[str]  # in the data
    stated: Set[str]  # under [conditions]
    table: bool  # each row is a determination; readings against a clock need what a log does

    @property
    def known(self) -> Set[str]:
        return self.read | self.stated

    @property
    def has_head(self) -> bool:
        return "head" in self.known or self.known >= _ENDS


def for_steady_flow(have: Available) -> Iterator[Need]:
    rate = have.known & RATES
    flows = rate or (have.known if have.table else have.read) & TOTALS
    if not have.has_head:
        yield Need("head", "cm", " (or both inlet_pressure and outlet_pressure)")
    if not flows:
        yield Need("flow", "mL/min", " (or volume, or mass)")
    elif have.table and not rate and "duration" not in have.known:
        yield Need("duration", "s", " (or time, for a log)")
    elif have.has_head and not have.table and not have.read & {"head", *_ENDS, *FLOWS}:
        yield Need("flow", "mL/min", " or head that is measured")


def for_falling_head(have: Available) -> Iterator[Need]:
    if "inflow_level" in have.read:
        return
    if have.table:
        wanted = (Need("head_start", "cm"), Need("head_end", "cm"), Need("duration", "s"))
        yield from (need for need in wanted if need.channel not in have.known)
    elif not have.has_head or not have.read & {"head", *_ENDS}:
        yield Need("head", "cm", " (or inflow_level)")
