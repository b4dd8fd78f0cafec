"""Multistage investment plans under CVaR limits, solved by stochastic dual dynamic programming."""

from wealth.errors import InfeasibleError, InputError, SolverError, WealthError, WealthWarning

__all__ = [
    "InfeasibleError",
    "InputError",
    "SolverError",
    "WealthError",
    "WealthWarning",
]
