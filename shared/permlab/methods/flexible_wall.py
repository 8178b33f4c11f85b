"""Flexible wall: the specimen is sealed in a membrane under a cell pressure. The formula is Darcy's law."""

from permlab.methods.constant_head import BY_DARCY, ConstantHead


class FlexibleWall(ConstantHead):
    name, title, place = "flexible-wall", "Flexible wall", 3
    family = "constant-head"
    description = (
        "The specimen was sealed in a membrane under a cell pressure, and water flowed through it at a rate q under a "
        f"head loss Δh. {BY_DARCY}"
    )


METHOD = FlexibleWall()
