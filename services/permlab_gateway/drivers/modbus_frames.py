"""Cuts bytes into Modbus replies.

pymodbus's own reader takes whatever comes first on an RS-485 line for a frame: a stray byte, an echo of the request,
or another master's request.
"""

import struct
from dataclasses import dataclass

from pymodbus.framer import FramerRTU

READS = (3, 4)
WRITE_ONE, WRITE_MANY = 6, 16
_REFUSAL = 0x80
_LONGEST = 260
_TCP_HEADER = struct.Struct(">HHH")  # transaction, protocol, length


@dataclass(frozen=True)
class Reply:
    device: int
    function: int
    data: bytes
    refused: bool
    transaction: int = 0

    @classmethod
    def of(cls, body: bytes, transaction: int = 0) -> "Reply":
        return cls(body[0], body[1] & ~_REFUSAL, body[2:], body[1] >= _REFUSAL, transaction)

    @property
    def exception(self) -> int | None:
        return self.data[0] if self.refused else None

    @property
    def registers(self) -> list[int]:
        return [int.from_bytes(self.data[n : n + 2], "big") for n in range(1, len(self.data) - 1, 2)]


@dataclass(frozen=True)
class ForeignRead:
    """Another master's request."""

    device: int
    function: int
    count: int


class TcpFrames:
    def __init__(self) -> None:
        self._buffer = b""

    def sent(self, request: bytes) -> None:
        pass

    def clear(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[Reply | ForeignRead]:
        self._buffer += data
        replies: list[Reply | ForeignRead] = []
        while len(self._buffer) >= _TCP_HEADER.size:
            transaction, protocol, length = _TCP_HEADER.unpack_from(self._buffer)
            end = _TCP_HEADER.size + length
            if protocol or not 3 <= length <= _LONGEST:
                end = 1
            elif len(self._buffer) < end:
                break
            else:
                replies.append(Reply.of(self._buffer[_TCP_HEADER.size : end], transaction))
            self._buffer = self._buffer[end:]
        return replies


class RtuFrames:
    """Finds frames by their check sums, wherever they begin."""

    def __init__(self) -> None:
        self._buffer = self._request = b""
        self._echoes = False  # a two-wire adapter may hear itself

    def sent(self, request: bytes) -> None:
        # Function 6 is answered with a copy of the request.
        self._buffer, self._request = b"", request if self._echoes or request[1] != WRITE_ONE else b""

    def clear(self) -> None:
        self._buffer = self._request = b""

    def feed(self, data: bytes) -> list[Reply | ForeignRead]:
        self._buffer += data
        frames: list[Reply | ForeignRead] = []
        start = 0
        while len(rest := self._buffer[start : start + _LONGEST]) > 2:
            if self._request and rest.startswith(self._request):
                size, self._request, self._echoes = len(self._request), b"", True
            elif self._request.startswith(rest) and not _is_whole(rest, _reply_size(rest)):
                break
            elif _is_whole(rest, size := _reply_size(rest)):
                frames.append(Reply.of(rest[: size - 2]))
            # One reply of two registers in 256 looks like a request until its last byte has come.
            elif rest[1] in READS and _is_whole(rest, 8) and not len(rest) < size == 9:
                frames.append(ForeignRead(rest[0], rest[1], int.from_bytes(rest[4:6], "big")))
                size = 8
            else:
                start += 1
                continue
            self._buffer, start = self._buffer[start + size :], 0
        self._buffer = self._buffer[-_LONGEST:]
        return frames


def _reply_size(frame: bytes) -> int:
    """0 if no reply begins so."""
    function = frame[1] & ~_REFUSAL
    if function not in (*READS, WRITE_ONE, WRITE_MANY):
        return 0
    if frame[1] >= _REFUSAL:
        return 5
    if function in READS:
        return 5 + frame[2] if frame[2] and frame[2] % 2 == 0 else 0
    return 8


def _is_whole(data: bytes, size: int) -> bool:
    return 0 < size <= len(data) and FramerRTU.check_CRC(data[: size - 2], int.from_bytes(data[size - 2 : size], "big"))
