"""Whose request is being served, for the name on its actions."""

from contextvars import ContextVar

from permlab.settings.people import Person

# Set for each request that acts. None with the lab's own token, or with none, where the name is typed.
acting_person: ContextVar[Person | None] = ContextVar("acting_person", default=None)
