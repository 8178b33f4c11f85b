"""Tells a fresh command from an old or repeated one, by this computer's clock alone."""

from collections import deque
from dataclasses import dataclass
from secrets import token_hex

from permlab.messages.outputs import OutputCommand
from permlab_gateway.clock import steady

_GOOD_FOR_S = 5.0


@dataclass(frozen=True)
class Ticket:
    text: str
    number: int
    issued: float
    falls: int  # of its output, before it was issued


class Tickets:
    def __init__(self, lease_s: float) -> None:
        self._good_for_s = min(_GOOD_FOR_S, lease_s)
        self._issued: deque[Ticket] = deque()
        self._count = 0
        self._last_used = (0, 0)

    def issue(self, falls: int) -> str:
        self._forget_old()
        self._count += 1
        self._issued.append(Ticket(token_hex(8), self._count, steady(), falls))
        return self._issued[-1].text

    def redeem(self, command: OutputCommand) -> Ticket | None:
        """The command's ticket, if that is fresh and the command is newer than all before it."""
        self._forget_old()
        ticket = next((ticket for ticket in self._issued if ticket.text == command.ticket), None)
        if ticket is None or (ticket.number, command.seq) <= self._last_used:
            return None
        self._last_used = (ticket.number, command.seq)
        return ticket

    def _forget_old(self) -> None:
        while self._issued and steady() - self._issued[0].issued >= self._good_for_s:
            self._issued.popleft()
