"""A serial port or a TCP connection."""

import errno
import os
import socket
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Annotated, Literal, Self

import serial
from pydantic import Field, model_validator

from permlab.errors import InputError
from permlab.schema import Table
from permlab.settings.values import Address, Listen
from permlab_gateway.driver import InstrumentError, PortInUse

_WAIT_S = 0.1
_CONNECT_S = 2.5
_CHUNK = 65_536
SERIAL_KEYS = ("baud", "data_bits", "parity", "stop_bits", "handshake")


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
        if self.address and (stray := sorted(self.model_fields_set.intersection(SERIAL_KEYS))):
            raise InputError(f"{stray[0]} is for a serial port; remove it, and set it on the converter itself")
        return self


def port_name(port: str) -> str:
    """The same for every name of one serial port."""
    return os.path.normcase(os.path.realpath(port))


class Port(ABC):
    """`open` raises InstrumentError; `read` and `write` raise OSError."""

    name: str
    cure: str  # for an instrument that does not answer

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def read(self, wait: bool) -> bytes:
        """What has come; with `wait`, after up to a tenth of a second."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class TcpPort(Port):
    cure = "check that it is on, and that this is its address and port"

    def __init__(self, address: Address, timeout_s: float) -> None:
        self._address = address
        self._timeout_s = timeout_s
        self._socket: socket.socket | None = None
        self.name = str(address)

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, _CONNECT_S)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InstrumentError(f"cannot connect to {self.name} ({reason}); {self.cure}") from None

    def read(self, wait: bool) -> bytes:
        assert self._socket
        self._socket.settimeout(_WAIT_S if wait else 0)
        try:
            data = self._socket.recv(_CHUNK)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionResetError
        return data

    def write(self, data: bytes) -> None:
        assert self._socket
        self._socket.settimeout(self._timeout_s)
        self._socket.sendall(data)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None


class SerialPort(Port):
    def __init__(self, options: LinkOptions, timeout_s: float) -> None:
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

    def open(self) -> None:
        try:
            self._port.open()
        except Exception as error:  # pyserial lets termios.error and ValueError through
            raise self._explain(error) from None

    def _explain(self, error: Exception) -> InstrumentError:
        code, text = getattr(error, "errno", None), str(error)
        # On Windows the cause is only in the text, and a port that is in use is "access denied".
        if code in (errno.EWOULDBLOCK, errno.EBUSY) or "PermissionError" in text:
            return PortInUse(f"{self.name} is in use by another gateway or program; stop that one")
        if code == errno.EACCES:
            return InstrumentError(f"this user may not open {self.name}; add the user to its group (usually dialout)")
        if code == errno.ENOENT or "FileNotFoundError" in text:
            from serial.tools.list_ports import comports

            found = ", ".join(sorted(port.device for port in comports())) or "none"
            return InstrumentError(f"there is no port {self.name}; plug it in, or correct port (found: {found})")
        return InstrumentError(f"{self.name} cannot be opened ({text}); check port and its serial settings")

    def read(self, wait: bool) -> bytes:
        first = self._port.read(1) if wait else b""
        return first + self._port.read(min(self._port.in_waiting, _CHUNK))

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        if self._port.is_open:
            with suppress(Exception):  # or closing would wait for output that a handshake is holding back
                self._port.reset_output_buffer()
            self._port.close()
