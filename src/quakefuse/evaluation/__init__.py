"""How good an estimate is, where the truth is known."""

from .campaigns import team_campaign
from .scores import cjpe, coverage, energy_score, interval

__all__ = ["cjpe", "coverage", "energy_score", "interval", "team_campaign"]
