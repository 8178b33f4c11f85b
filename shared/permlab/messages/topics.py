"""A lab's topics, all of the form permlab/<lab>/<rig or _group>/<kind>."""

from dataclasses import dataclass

DESK = "_desk"  # stands in for the rig of an uploaded test; no real rig's id starts with "_"

# Beneath the topic of each numbered stream.
HEARTBEAT = "/heartbeat"  # producer: the oldest and newest numbers in the journal
RESEND = "/resend"  # recorder: send these numbers again
STORED = "/stored"  # recorder: everything below this number is committed


@dataclass(frozen=True)
class Topics:
    """Give "+" for a rig or service to subscribe to all of them."""

    lab: str

    def _of(self, owner: str, kind: str) -> str:
        return f"permlab/{self.lab}/{owner}/{kind}"

    def readings(self, rig: str) -> str:
        return self._of(rig, "readings")

    def live(self, rig: str) -> str:
        return self._of(rig, "live")

    def results(self, rig: str) -> str:
        return self._of(rig, "results")

    def zero(self, rig: str) -> str:
        return self._of(rig, "zero")

    def command(self, rig: str) -> str:
        return self._of(rig, "command")

    def outputs(self, rig: str) -> str:
        return self._of(rig, "outputs")

    @property
    def actions(self) -> str:
        return self._of("_lab", "actions")

    @property
    def materials(self) -> str:
        return self._of("_lab", "materials")

    def status(self, service: str) -> str:
        return self._of("_status", service)


def rig_of(topic: str) -> str:
    return topic.split("/")[2]


def kind_of(topic: str) -> str:
    return topic.split("/")[3]
