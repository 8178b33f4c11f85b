"""Constant flow: a pump sets the flow, and the head that it takes is measured. The formula is Darcy's law."""

from permlab.methods.constant_head import BY_DARCY, ConstantHead


class ConstantFlow(ConstantHead):
    name, title, place = "constant-flow", "Constant flow", 4
    family = "constant-head"
    cell = None
    description = f"Water was pumped through the specimen at a rate q, and its head loss Δh was measured. {BY_DARCY}"
    hand_forms = (("head", "flow", "temperature"), ("head", "volume", "duration", "temperature"))


METHOD = ConstantFlow()
