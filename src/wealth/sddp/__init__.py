"""The general SDDP engine: linear multistage problems of any kind.

Write a `Problem` stage by stage or `read` one from a file, then `solve` it.
"""

from wealth.sddp._expression import Constraint, Expression
from wealth.sddp._files import read, write
from wealth.sddp._information import MeanValue, WaitAndSee, mean_value, wait_and_see
from wealth.sddp._problem import Problem
from wealth.sddp._result import Result
from wealth.sddp._risk import CVaR, Expectation, Mixture, RiskMeasure, WorstCase
from wealth.sddp._solving import solve
from wealth.sddp._stage import Stage, State

__all__ = [
    "CVaR",
    "Constraint",
    "Expectation",
    "Expression",
    "MeanValue",
    "Mixture",
    "Problem",
    "Result",
    "RiskMeasure",
    "Stage",
    "State",
    "WaitAndSee",
    "WorstCase",
    "mean_value",
    "read",
    "solve",
    "wait_and_see",
    "write",
]
