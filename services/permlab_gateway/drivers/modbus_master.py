"""One Modbus request at a time, and the reply that belongs to it.

pymodbus makes the frames. Its clients are not used, since over RTU they take a late reply for the next answer, and
they do not say why a port could not be opened.
"""

from collections import defaultdict
from contextlib import suppress
from functools import partial

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, NoAnswer
from permlab_gateway.drivers.modbus_frames import READS, ForeignRead, Reply, RtuFrames, TcpFrames
from permlab_gateway.drivers.transport.link import CutOff, Link, LinkOptions
from permlab_gateway.drivers.transport.turns import SLACK_S, Turns

_BUSY = 6
_NOT_REACHED = (10, 11)  # a TCP-to-RTU gateway's word for a silent device
_SLOW_PAUSE_S = 0.05  # once a request has gone unheard that followed a reply sooner than this
# RTU replies do not say what they answer, so a second master shows only as one reply too many.
_LINGER_S, _LINGER_SHARE = 0.05, 0.2  # the wait for that reply, and the most of an interval that it may all take
_WARY_LINGER_S = 0.25  # after the first few of ours, and whenever there has lately been one
_FIRST_FEW = 3
_WARY_FOR_S = 300.0


class Unanswered(NoAnswer):
    """A request was sent, and nothing answered it."""


class ModbusMaster:
    def __init__(
        self, options: LinkOptions, context: Context, timeout_s: float, rtu: bool, pause_s: float | None, requests: int
    ) -> None:
        """`requests` is how many it is to make in each interval."""
        self.link = Link(options, context, timeout_s, shared=rtu)
        self._context = context
        self._timeout_s = timeout_s
        self._rtu = rtu
        self._framer = (FramerRTU if rtu else FramerSocket)(DecodePDU(is_server=False))
        self._frames = RtuFrames() if rtu else TcpFrames()
        self._turns: defaultdict[int, Turns] = defaultdict(partial(Turns, timeout_s))
        self._pause_is_given = pause_s is not None
        self._pause_s = max(pause_s or 0.0, max(0.002, 3.5 * 11 / options.baud) * rtu)  # silence parts RTU frames
        self._transaction = 0
        self._replies = 0
        self._last_heard = 0.0
        self._wary_until: defaultdict[int, float] = defaultdict(float)
        self._linger_s = min(_LINGER_S, _LINGER_SHARE * context.instrument.interval / max(requests, 1))
        self._foreign: dict[ForeignRead, float] = {}  # awaiting their replies, each until a time

    def ask(self, request: ModbusPDU) -> Reply:
        try:
            return self.link.in_turn(partial(self._exchange, request), settle_s=0.0)
        except CutOff as error:  # it can be reached, and hangs up on this request
            raise Unanswered(str(error)) from None

    def _exchange(self, request: ModbusPDU) -> Reply:
        device, turns = request.dev_id, self._turns[request.dev_id]
        ambiguous = self._rtu and request.function_code in READS
        self._context.stopping.wait(self._last_heard + self._pause_s - steady())
        try:
            self._await_quiet()
            if ambiguous and not turns.may_ask():
                raise NoAnswer(self._late(device))
            prompt = steady() - self._last_heard < _SLOW_PAUSE_S
            request.transaction_id = self._transaction = self._framer.next_transaction_id(self._transaction)
            self._frames.sent(frame := self._framer.buildFrame(request))
            self.link.write(frame)
            found = self._await_only_reply(request, turns) if ambiguous else self._await_reply(request)
        except CutOff:
            self._frames.clear()
            raise
        reply = found[0] if found else None
        if prompt and not self._pause_is_given and (reply is None or reply.exception == _BUSY):
            self._pause_s = max(self._pause_s, _SLOW_PAUSE_S)
        if reply is None or reply.exception in _NOT_REACHED:
            self._frames.clear()
            raise Unanswered(f"device {device} on {self.link.name} does not answer; {self.link.cure}, and check device")
        return reply

    def _await_quiet(self) -> None:
        """Takes in what has come unasked, and lets another master's exchange end."""
        wait, deadline = False, steady() + self._timeout_s
        while True:
            for reply in self._hear(wait):
                self._pass_over(reply)
            if not (wait := steady() < min(max(self._foreign.values(), default=0.0), deadline)):
                return

    def _await_reply(self, request: ModbusPDU) -> list[Reply]:
        """The first that answers it, with any that came at the same moment."""
        deadline = steady() + self._timeout_s
        while steady() < deadline:
            if found := self._sift(self._hear(wait=True), request, steady() < deadline + SLACK_S):
                return found
        return []

    def _await_only_reply(self, request: ModbusPDU, turns: Turns) -> list[Reply]:
        """For an RTU read, where only its order tells which request a reply answers."""
        device, sent = request.dev_id, steady()
        found = self._await_reply(request)
        turns.asked(sent)
        if not found:
            return []
        if not turns.heard():
            for _ in found[1:]:
                turns.heard()
            raise NoAnswer(self._late(device))
        wary = self._replies < _FIRST_FEW or steady() < self._wary_until[device]
        self._replies += 1
        self._context.stopping.wait(_WARY_LINGER_S if wary else self._linger_s)
        with suppress(CutOff):  # some hang up after each reply
            found += self._sift(self._hear(wait=False), request, in_time=True)
        if self._foreign.pop(ForeignRead(device, request.function_code, request.count), 0.0) > sent or len(found) > 1:
            reason = f"a second master reads device {device}, and its replies are like ours; take it off the bus"
            self._drop(device, reason)
            raise NoAnswer(reason)
        return found

    def _sift(self, replies: list[Reply], request: ModbusPDU, in_time: bool) -> list[Reply]:
        ours = [reply for reply in replies if in_time and self._answers(reply, request)]
        for reply in replies:
            if reply not in ours:
                self._pass_over(reply)
        return ours

    def _answers(self, reply: Reply, request: ModbusPDU) -> bool:
        if (reply.device, reply.function) != (request.dev_id, request.function_code):
            return False
        if not self._rtu:
            return reply.transaction == request.transaction_id
        if reply.refused:
            return True
        if reply.function in READS:
            return len(reply.registers) == request.count
        return int.from_bytes(reply.data[:2], "big") == request.address

    def _hear(self, wait: bool) -> list[Reply]:
        frames = self._frames.feed(self.link.read(wait))
        for frame in frames:
            self._last_heard = steady()
            if isinstance(frame, ForeignRead):
                self._foreign = {read: until for read, until in self._foreign.items() if until > steady()}
                self._foreign[frame] = steady() + self._timeout_s
        return [frame for frame in frames if isinstance(frame, Reply)]

    def _pass_over(self, reply: Reply) -> None:
        """A reply that is late, or not ours."""
        foreign = self._foreign.pop(ForeignRead(reply.device, reply.function, len(reply.registers)), None)
        if self._rtu and reply.function in READS and foreign is None and self._turns[reply.device].waiting:
            self._turns[reply.device].heard()
            self._context.dropped.append(self._late(reply.device))
        else:
            self._drop(
                reply.device,
                f"a reply came from device {reply.device} that was not asked for; check device, and the bus",
            )

    def _drop(self, device: int, reason: str) -> None:
        self._wary_until[device] = steady() + _WARY_FOR_S
        self._context.dropped.append(reason)

    def _late(self, device: int) -> str:
        return f"device {device} answers late; if that goes on, raise timeout"
