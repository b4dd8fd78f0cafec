"""Multistage investment plans under CVaR limits, solved by stochastic dual dynamic programming."""

from wealth.data import read_prices, sample_prices
from wealth.errors import InfeasibleError, InputError, SolverError, WealthError, WealthWarning
from wealth.models import (
    CVaRLimit,
    Floor,
    Goal,
    GrossExposure,
    GroupBounds,
    MaxWealth,
    MinRisk,
    Model,
    TurnoverCap,
    WeightBounds,
)
from wealth.scenarios.tree import ScenarioTree

__all__ = [
    "CVaRLimit",
    "Floor",
    "Goal",
    "GrossExposure",
    "GroupBounds",
    "InfeasibleError",
    "InputError",
    "MaxWealth",
    "MinRisk",
    "Model",
    "ScenarioTree",
    "SolverError",
    "TurnoverCap",
    "WealthError",
    "WealthWarning",
    "WeightBounds",
    "read_prices",
    "sample_prices",
]
