"""Each command's work as one function: read, condition, simulate; and what it returns."""

from .damage import estimate_damage
from .estimate import FILES, DamageEstimate

__all__ = ["FILES", "DamageEstimate", "estimate_damage"]
