"""Multistage investment plans under CVaR limits, solved by stochastic dual dynamic programming."""

from wealth.data import read_prices, sample_prices
from wealth.errors import InfeasibleError, InputError, SolverError, WealthError, WealthWarning
from wealth.scenarios.tree import ScenarioTree

__all__ = [
    "InfeasibleError",
    "InputError",
    "ScenarioTree",
    "SolverError",
    "WealthError",
    "WealthWarning",
    "read_prices",
    "sample_prices",
]
