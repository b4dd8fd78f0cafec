"""Multistage investment plans under CVaR limits, solved by stochastic dual dynamic programming."""

from typing import TYPE_CHECKING

from wealth import plots, sddp
from wealth._util.lazy import on_first_use
from wealth.analysis.backtesting.result import Backtest
from wealth.analysis.backtesting.run import backtest
from wealth.analysis.frontier import frontier
from wealth.analysis.inconsistency import Inconsistency, inconsistency
from wealth.analysis.stability import Stability, stability
from wealth.analysis.study import Study, study
from wealth.analysis.track_record import TrackRecord, track_record
from wealth.analysis.withdrawal import SafeWithdrawal, max_withdrawal
from wealth.errors import InfeasibleError, InputError, SolverError, WealthError, WealthWarning
from wealth.models import (
    CashFlow,
    CVaRLimit,
    Floor,
    Goal,
    GrossExposure,
    GroupBounds,
    Limit,
    LinearLimit,
    MaxWealth,
    MeanCVaR,
    MinRisk,
    MinShortfall,
    Model,
    Objective,
    Spending,
    TrackingLimit,
    TurnoverCap,
    Utility,
    WeightBounds,
    survival,
)
from wealth.policy.orders import Orders
from wealth.policy.policy import Policy, load
from wealth.policy.simulation import Simulation
from wealth.policy.solving import solve
from wealth.scenarios.bootstrap import Bootstrap
from wealth.scenarios.filtered import Filtered
from wealth.scenarios.garch import GARCH
from wealth.scenarios.gbm import GBM
from wealth.scenarios.generator import Generator
from wealth.scenarios.hmm import HMM
from wealth.scenarios.reduction import reduce_tree
from wealth.scenarios.stress import add_stress
from wealth.scenarios.student import StudentT
from wealth.scenarios.tree import ScenarioTree
from wealth.sddp._solve.certificate import Certificate

if TYPE_CHECKING:
    from wealth.data import read_holdings, read_prices, sample_index, sample_prices
else:
    __getattr__, __dir__ = on_first_use(
        __name__, {"data": ["read_holdings", "read_prices", "sample_index", "sample_prices"]}
    )

__all__ = [
    "GARCH",
    "GBM",
    "HMM",
    "Backtest",
    "Bootstrap",
    "CVaRLimit",
    "CashFlow",
    "Certificate",
    "Filtered",
    "Floor",
    "Generator",
    "Goal",
    "GrossExposure",
    "GroupBounds",
    "Inconsistency",
    "InfeasibleError",
    "InputError",
    "Limit",
    "LinearLimit",
    "MaxWealth",
    "MeanCVaR",
    "MinRisk",
    "MinShortfall",
    "Model",
    "Objective",
    "Orders",
    "Policy",
    "SafeWithdrawal",
    "ScenarioTree",
    "Simulation",
    "SolverError",
    "Spending",
    "Stability",
    "StudentT",
    "Study",
    "TrackRecord",
    "TrackingLimit",
    "TurnoverCap",
    "Utility",
    "WealthError",
    "WealthWarning",
    "WeightBounds",
    "add_stress",
    "backtest",
    "frontier",
    "inconsistency",
    "load",
    "max_withdrawal",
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
    "survival",
    "track_record",
]
