"""Lines and numbers out of whatever bytes an instrument sends."""

import re
import struct
from typing import Literal

from permlab.errors import InputError
from permlab_gateway.driver import Fault

MAX_LINE = 16_384
NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(NUMBER)
_LINE_END = re.compile(rb"[\r\n\x03]")
_FRAMING = b"\x02\x06\x11\x13"  # STX, ACK, XON, XOFF
HexFormat = Literal["hex", "hex-signed", "hex-float"]


class LineBuffer:
    """Cuts bytes into lines that end in CR, LF or ETX. Empty and overlong lines are dropped."""

    def __init__(self) -> None:
        self._partial = b""
        self._spoilt = False

    @property
    def mid_line(self) -> bool:
        return bool(self._partial) or self._spoilt

    def feed(self, data: bytes, padded: bool = False) -> list[str]:
        *lines, self._partial = _LINE_END.split(self._partial + data.translate(None, _FRAMING))
        if lines and self._spoilt:
            lines, self._spoilt = lines[1:], False
        if len(self._partial) > MAX_LINE:
            self.reset(mid_line=True)
        texts = [text for line in lines if len(line) <= MAX_LINE and (text := decoded(line)).strip()]
        return texts if padded else [text.strip() for text in texts]

    def reset(self, mid_line: bool = False) -> None:
        """With `mid_line`, what comes up to the next line end is dropped too: "23.4" may be the end of "123.4"."""
        self._partial, self._spoilt = b"", mid_line


def decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def number(text: str, decimal: str = ".") -> float | None:
    """A plain decimal number, or None."""
    text = text.strip().replace("−", "-")
    if decimal == ",":
        text = "" if "." in text else text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def reading(text: str, decimal: str = ".") -> float | Fault:
    found = number(text, decimal)
    if found is not None:
        return found
    other = "," if decimal == "." else "."
    cure = "check the sensor" if number(text, other) is None else f'if that is a decimal mark, add decimal = "{other}"'
    return Fault(f"it gives {quoted(text.strip())} in place of a number; {cure}")


def hex_reading(text: str, form: HexFormat) -> float | Fault:
    """A signed number is in two's complement, as wide as its digits; a float has eight digits."""
    digits = text.strip().lower().removeprefix("0x")
    if not re.fullmatch("[0-9a-f]{8}" if form == "hex-float" else "[0-9a-f]{1,16}", digits):
        return Fault(f"it gives {quoted(text.strip())} in place of a number in hex; check format and field")
    if form == "hex-float":
        return float(struct.unpack(">f", bytes.fromhex(digits))[0])
    value, span = int(digits, 16), 16 ** len(digits)
    return float(value - span if form == "hex-signed" and value >= span // 2 else value)


def regular_expression(text: object) -> re.Pattern[str]:
    try:
        return re.compile(str(text))
    except (re.error, OverflowError) as error:
        raise InputError(f"is not a regular expression ({error}); write it in 'single quotes'") from None


def unexpected(name: object, found: object, wanted: object) -> Fault:
    """For a field that a channel's `require` names."""
    has = "nothing" if found is None else quoted(str(found))
    return Fault(f"it gives {has} for {name}, and require asks for {wanted!r}; check the device's probes and units")


def quoted(text: str) -> str:
    """An instrument's words, made short and printable."""
    return repr(text[:60]) + "…" * (len(text) > 60)
