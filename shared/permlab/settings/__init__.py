"""lab.toml, and the environment variables that override it."""

from permlab.settings.lab import Settings, load_settings, parse_settings
from permlab.settings.rig import Rig

__all__ = ["Rig", "Settings", "load_settings", "parse_settings"]
