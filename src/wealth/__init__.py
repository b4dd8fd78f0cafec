"""Multistage investment plans under CVaR limits, solved by stochastic dual dynamic programming."""

from wealth import sddp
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
from wealth.policy import Policy
from wealth.scenarios.bootstrap import Bootstrap
from wealth.scenarios.garch import GARCH
from wealth.scenarios.gbm import GBM
from wealth.scenarios.generator import Generator
from wealth.scenarios.hmm import HMM
from wealth.scenarios.student import StudentT
from wealth.scenarios.tree import ScenarioTree
from wealth.simulation import Simulation
from wealth.solving import solve

__all__ = [
    "GARCH",
    "GBM",
    "HMM",
    "Bootstrap",
    "CVaRLimit",
    "Floor",
    "Generator",
    "Goal",
    "GrossExposure",
    "GroupBounds",
    "InfeasibleError",
    "InputError",
    "MaxWealth",
    "MinRisk",
    "Model",
    "Policy",
    "ScenarioTree",
    "Simulation",
    "SolverError",
    "StudentT",
    "TurnoverCap",
    "WealthError",
    "WealthWarning",
    "WeightBounds",
    "read_prices",
    "sample_prices",
    "sddp",
    "solve",
]
