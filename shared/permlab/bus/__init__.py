"""MQTT for the services: one reconnecting connection each, and numbered streams that lose nothing."""

from permlab.bus.bulk import Delivery
from permlab.bus.outbox import Outbox
from permlab.bus.relay import Relay
from permlab.bus.roster import Roster
from permlab.bus.service import Service

__all__ = ["Delivery", "Outbox", "Relay", "Roster", "Service"]
