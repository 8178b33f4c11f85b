"""Bytes to and from an instrument, over a serial port or TCP."""

import errno
import socket
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Literal, Self

import serial
from pydantic import Field, model_validator

from permlab.errors import InputError
from permlab.schema import Table
from permlab.settings.values import Address, Listen
from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, InstrumentError, PortInUse

_WAIT_S = 0.1
_SETTLE_S = 0.15
_CONNECT_S = 2.5
_CHUNK = 65_536
_SERIAL_KEYS = {"baud", "data_bits", "parity", "stop_bits", "handshake"}


class LinkOptions(Table):
    address: Listen | None = None
    port: Annotated[str, Field(min_length=1)] | None = None
    baud: Annotated[int, Field(strict=True, ge=50, le=4_000_000)] = 9600
    data_bits: Annotated[int, Field(strict=True, ge=7, le=8)] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Annotated[int, Field(strict=True, ge=1, le=2)] = 1
    handshake: Literal["none", "rts-cts", "xon-xoff"] = "none"

    @model_validator(mode="before")
    @classmethod
    def _one_link(cls, keys: dict[str, object]) -> dict[str, object]:
        if ("address" in keys) == ("port" in keys) or not isinstance(keys.get("port", ""), str):
            raise InputError(
                'give either address = "192.168.1.20:502" (TCP) or port = "COM3" or "/dev/ttyUSB0" (serial)'
            )
        return keys

    @model_validator(mode="after")
    def _serial_keys(self) -> Self:
        if self.address and (stray := sorted(_SERIAL_KEYS & self.model_fields_set)):
            raise InputError(f"{stray[0]} is for a serial port; remove it, and set it on the converter itself")
        return self


class Link(ABC):
    """Every failure is an InstrumentError."""

    def __init__(self, context: Context, timeout_s: float) -> None:
        self._stopping = context.stopping
        self._timeout_s = timeout_s
        # A cut cable raises no error, so a long silence is ended by opening again. Sooner would reset an Arduino
        # before it has booted.
        self._patience_s = max(10.0, 3 * (context.instrument.interval + timeout_s))
        self._heard = 0.0

    name: str
    cure: str  # for an instrument that does not answer

    def open(self) -> None:
        """Also throws away whatever was queued up before, which is of unknown age."""
        self._open()
        self._heard = opened = steady()
        while steady() - opened < _SETTLE_S:
            self.read()

    def read(self, wait: bool = True) -> bytes:
        """What has come; with `wait`, after up to a tenth of a second."""
        if self._stopping.is_set():
            raise InstrumentError("the gateway is stopping")
        with self._guarded():
            data = self._read(wait)
        if data:
            self._heard = steady()
        elif wait and steady() - self._heard > self._patience_s:
            raise InstrumentError(f"nothing comes from {self.name}; {self.cure}")
        return data

    def write(self, data: bytes) -> None:
        with self._guarded():
            self._write(data)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InstrumentError(f"{self.name} was cut off; check its cable and power") from error

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _read(self, wait: bool) -> bytes: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...


class _Tcp(Link):
    cure = "check that it is on, and that this is its address and port"

    def __init__(self, address: Address, context: Context, timeout_s: float) -> None:
        super().__init__(context, timeout_s)
        self._address = address
        self._socket: socket.socket | None = None
        self.name = str(address)

    def _open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, _CONNECT_S)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InstrumentError(f"cannot connect to {self.name} ({reason}); {self.cure}") from None

    def _read(self, wait: bool) -> bytes:
        assert self._socket
        self._socket.settimeout(_WAIT_S if wait else 0)
        try:
            data = self._socket.recv(_CHUNK)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionResetError
        return data

    def _write(self, data: bytes) -> None:
        assert self._socket
        self._socket.settimeout(self._timeout_s)
        self._socket.sendall(data)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None


class _Serial(Link):
    def __init__(self, options: LinkOptions, context: Context, timeout_s: float) -> None:
        super().__init__(context, timeout_s)
        self._port = serial.Serial(
            baudrate=options.baud,
            bytesize=options.data_bits,
            parity=options.parity[0].upper(),
            stopbits=options.stop_bits,
            rtscts=options.handshake == "rts-cts",
            xonxoff=options.handshake == "xon-xoff",
            timeout=_WAIT_S,
            write_timeout=timeout_s,
            exclusive=True,
        )
        self._port.port = self.name = options.port or ""
        self.cure = (
            f"check its cable and power, and that it is set to {options.baud} baud, {options.data_bits} data bits "
            f"and parity {options.parity}"
        )

    def _open(self) -> None:
        try:
            self._port.open()
        except Exception as error:  # pyserial lets termios.error and ValueError through
            raise self._explain(error) from None

    def _explain(self, error: Exception) -> InstrumentError:
        code, text = getattr(error, "errno", None), str(error)
        # On Windows the cause is only in the text, and a port that is in use is "access denied".
        if code in (errno.EWOULDBLOCK, errno.EBUSY) or "PermissionError" in text:
            return PortInUse(f"{self.name} is in use by another gateway or program; stop that one first")
        if code == errno.EACCES:
            return InstrumentError(f"this user may not open {self.name}; add the user to its group (usually dialout)")
        if code == errno.ENOENT or "FileNotFoundError" in text:
            from serial.tools.list_ports import comports

            found = ", ".join(sorted(port.device for port in comports())) or "none"
            return InstrumentError(f"there is no port {self.name}; plug it in, or correct port (found: {found})")
        return InstrumentError(f"{self.name} cannot be opened ({text}); check port and its serial settings")

    def _read(self, wait: bool) -> bytes:
        first = self._port.read(1) if wait else b""
        return first + self._port.read(min(self._port.in_waiting, _CHUNK))

    def _write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        if self._port.is_open:
            with suppress(Exception):  # or closing would wait for output that a handshake is holding back
                self._port.reset_output_buffer()
            self._port.close()


def new_link(options: LinkOptions, context: Context, timeout_s: float) -> Link:
    return _Tcp(options.address, context, timeout_s) if options.address else _Serial(options, context, timeout_s)
