"""Multistage investment plans under CVaR limits, solved by stochastic dual dynamic programming."""

from wealth import plots, sddp
from wealth.backtesting.result import Backtest
from wealth.backtesting.run import backtest
from wealth.backtesting.thesis import Study, study
from wealth.data import read_holdings, read_prices, sample_index, sample_prices
from wealth.errors import InfeasibleError, InputError, SolverError, WealthError, WealthWarning
from wealth.frontiers import frontier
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
from wealth.orders import Orders
from wealth.policy import Policy
from wealth.reseeding import Stability, stability
from wealth.scenarios.bootstrap import Bootstrap
from wealth.scenarios.garch import GARCH
from wealth.scenarios.gbm import GBM
from wealth.scenarios.generator import Generator
from wealth.scenarios.hmm import HMM
from wealth.scenarios.reduction import reduce_tree
from wealth.scenarios.stress import add_stress
from wealth.scenarios.student import StudentT
from wealth.scenarios.tree import ScenarioTree
from wealth.simulation import Simulation
from wealth.solving import solve
from wealth.storage import load

__all__ = [
    "GARCH",
    "GBM",
    "HMM",
    "Backtest",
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
    "Orders",
    "Policy",
    "ScenarioTree",
    "Simulation",
    "SolverError",
    "Stability",
    "StudentT",
    "Study",
    "TurnoverCap",
    "WealthError",
    "WealthWarning",
    "WeightBounds",
    "add_stress",
    "backtest",
    "frontier",
    "load",
    "plots",
    "read_holdings",
    "read_prices",
    "reduce_tree",
    "sample_index",
    "sample_prices",
    "sddp",
    "solve",
    "stability",
    "study",
]
