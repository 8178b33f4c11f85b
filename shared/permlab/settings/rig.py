"""The [[rig]] tables."""

from pydantic import Field

from permlab.schema import Table
from permlab.settings.instruments import ChannelTable
from permlab.settings.outputs import Outputs
from permlab.settings.values import Identifier


class Rig(Table):
    id: Identifier
    name: str | None = None
    simulate: str | None = None  # the name of a simulated scenario
    channels: dict[str, ChannelTable] = Field(default_factory=dict)
    outputs: Outputs = Field(default_factory=dict)
