"""Objectives, limits, and their translation into stage LPs."""

from wealth.models.limits import CVaRLimit, Floor, GrossExposure, GroupBounds, TurnoverCap, WeightBounds
from wealth.models.model import Model
from wealth.models.objectives import Goal, MaxWealth, MinRisk

__all__ = [
    "CVaRLimit",
    "Floor",
    "Goal",
    "GrossExposure",
    "GroupBounds",
    "MaxWealth",
    "MinRisk",
    "Model",
    "TurnoverCap",
    "WeightBounds",
]
