"""The general SDDP engine: linear multistage problems of any kind.

Write a `Problem` stage by stage or `read` one from a file, then `solve` it.
"""

from typing import TYPE_CHECKING

from wealth._util.lazy import on_first_use

if TYPE_CHECKING:
    from wealth.sddp._io import read, write
    from wealth.sddp._modeling.expression import Constraint, Expression
    from wealth.sddp._modeling.problem import Problem
    from wealth.sddp._modeling.risk import CVaR, Entropic, Expectation, Mixture, RiskMeasure, WorstCase
    from wealth.sddp._modeling.stage import Stage, State
    from wealth.sddp._solve.information import MeanValue, WaitAndSee, mean_value, wait_and_see
    from wealth.sddp._solve.result import Result, load
    from wealth.sddp._solve.solving import solve
else:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {
            "_io": ["read", "write"],
            "_modeling.expression": ["Constraint", "Expression"],
            "_modeling.problem": ["Problem"],
            "_modeling.risk": ["CVaR", "Entropic", "Expectation", "Mixture", "RiskMeasure", "WorstCase"],
            "_modeling.stage": ["Stage", "State"],
            "_solve.information": ["MeanValue", "WaitAndSee", "mean_value", "wait_and_see"],
            "_solve.result": ["Result", "load"],
            "_solve.solving": ["solve"],
        },
    )

__all__ = [
    "CVaR",
    "Constraint",
    "Entropic",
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
    "load",
    "mean_value",
    "read",
    "solve",
    "wait_and_see",
    "write",
]
