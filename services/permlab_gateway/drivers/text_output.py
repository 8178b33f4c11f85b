"""An output that is set by a command in text, and read back."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from permlab.errors import InputError
from permlab.schema import Table
from permlab_gateway.drivers.transport.text import NUMBER, regular_expression

_VALUE = "{value}"


def _template(text: str) -> str:
    if text.count(_VALUE) != 1:
        raise InputError(f'must hold {_VALUE} once, where the number goes, such as "SP {_VALUE}"')
    return text


Template = Annotated[str, AfterValidator(_template)]
Decimals = Annotated[int, Field(strict=True, ge=0, le=12)]


def filled(template: str, raw: float, decimals: int, decimal: str = ".") -> str:
    return template.replace(_VALUE, f"{raw:z.{decimals}f}".replace(".", decimal))


class TextTarget(Table):
    preset: Literal["alicat"] | None = None
    command: Template | None = None
    decimals: Decimals = 3
    acknowledges: Annotated[bool, Field(strict=True)] = False  # it answers each command with a line
    read_back: Annotated[str, Field(min_length=1)] | None = None
    reply: Annotated[re.Pattern[str], PlainValidator(regular_expression)] | None = None
    example: str | None = None  # a real answer to `read_back`, for a rehearsal
    setup: list[str] = Field(default_factory=list)  # sent before the first setting, and after any trouble
    watchdog: str | None = None  # sent every second

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.preset and not (self.command and self.read_back):
            raise InputError(
                f'give command and read_back, such as command = "SP {_VALUE}" and read_back = "SP?"; or a preset'
            )
        if self.reply and not self.reply.groups:
            raise InputError(r"reply needs brackets round the number, such as 'SP=(\S+)'")
        return self

    def with_preset(self, poll: str | None) -> Self:
        if not self.preset:
            return self
        if not (poll and re.fullmatch("[A-Z]", poll)):
            raise InputError('an Alicat goes by its letter; give the instrument poll = "A" and terminator = "\\r"')
        usual = {
            "command": f"{poll}S {_VALUE}",
            "acknowledges": True,
            "read_back": f"{poll}LS",  # answered by its letter, the ramped setting, the setting, and its unit twice
            "reply": re.compile(rf"^{poll} +\S+ +(?P<value>{NUMBER}) +[0-9]+ +(?P<unit>\S+)$"),
        }
        return self.model_copy(update={key: value for key, value in usual.items() if key not in self.model_fields_set})
