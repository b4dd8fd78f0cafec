"""What a policy does on many paths."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wealth._util.arrays import Floats, row_sums
from wealth._util.counts import whole
from wealth._util.text import counted, money, percent
from wealth.errors import InputError
from wealth.models.problem import Instance
from wealth.models.trading import Trajectories

# Optimal plans land exactly on a target, or exactly on nothing; rounding must not count as a miss.
_NEAR_ENOUGH = 1e-6
_PLAINER = {f"{share} % quantile": f"{share} % quantile of final wealth" for share in (5, 50, 95)}
_PLAINER["expected shortfall"] = "mean miss of goal"
_FEWEST_TO_REGRESS = 30


class Simulation:
    """A policy's wealth, trades and losses on each path. Made by `Policy.simulate`.

    Tables have one row a path and one column for each date 0..T-1, unless they say otherwise.

    Examples
    --------
    >>> import wealth
    >>> tree = wealth.ScenarioTree([[[0.10], [-0.05]]] * 2)
    >>> paths = wealth.solve(wealth.Model(wealth.MaxWealth()), tree, initial=100).simulate(1000)
    >>> paths.wealth.shape, round(paths.expected_wealth)
    ((1000, 3), 105)
    """

    def __init__(self, problem: Instance, record: Trajectories) -> None:
        self._problem, self._record = problem, record

    @property
    def wealth(self) -> pd.DataFrame:
        """Money at dates 0..T, before the date's cash flow and trades."""
        return _table(self._record.wealth)

    @property
    def invested(self) -> pd.DataFrame:
        """Money after the date's cash flow and trades: the base of every limit."""
        return _table(self._invested())

    @property
    def losses(self) -> pd.DataFrame:
        """The loss over the period that starts at the date, as a fraction of `invested`; NaN if that is 0."""
        return _table(self._share(-self._record.gains))

    @property
    def costs(self) -> pd.DataFrame:
        """Trading costs paid, in money."""
        return _table(self._record.costs)

    @property
    def turnover(self) -> pd.DataFrame:
        """One-way turnover as `TurnoverCap` counts it, as a fraction of `invested`."""
        return _table(np.nan_to_num(self._share(self._record.moved)))

    @property
    def shortfalls(self) -> pd.DataFrame:
        """The money that a withdrawal, or essential spending, could not draw."""
        return _table(self._record.shortfalls)

    @property
    def spending(self) -> pd.DataFrame:
        """What the plan chose to spend. It is 0 unless the objective is `Spending`."""
        return _table(self._record.spending)

    @property
    def overrides(self) -> pd.DataFrame:
        """True where a limit on trades gave way, a wash trade was left out, or debts closed the portfolio."""
        return _table(self._record.overridden)

    @property
    def weights(self) -> pd.DataFrame:
        """Mean weights after trading, dates by assets, over the paths that have money (0 if none has)."""
        invested = self._invested()
        totals = np.einsum("tp,tpa->ta", np.nan_to_num(self._share(np.ones(1))), self._record.holdings)
        means = totals / np.maximum((invested > 0).sum(axis=1), 1)[:, None]
        return pd.DataFrame(means, pd.RangeIndex(len(means), name="date"), self._assets())

    def holdings(self, date: int) -> pd.DataFrame:
        """Money in each asset after trading at `date`, paths by assets."""
        if whole(date, "The date") >= self._problem.periods:
            raise InputError(f"Portfolios are held from dates 0 to {self._problem.periods - 1}, not {date}.")
        held = self._record.holdings[date]
        return pd.DataFrame(held, pd.RangeIndex(len(held), name="path"), self._assets(), copy=True)

    @property
    def expected_wealth(self) -> float:
        """The expected final wealth. Each period's luck is taken out, so it is steadier than the paths' mean."""
        return float(self._steadied_wealth[-1].mean())

    @property
    def chance_of_running_out(self) -> float:
        """The share of paths on which a withdrawal is not paid in full, or losses exceed all wealth."""
        record = self._record
        unpaid = record.shortfalls > _NEAR_ENOUGH * self._problem.needs[:, None]
        in_debt = (record.debts > 0).any(axis=0) | (record.wealth[-1] < -_NEAR_ENOUGH * self._problem.unit)
        return float((unpaid.any(axis=0) | in_debt).mean())

    @property
    def chance_of_goal(self) -> float | None:
        """The share of paths that end on or above the goal's target; None without a `Goal`."""
        if (goal := self._problem.objective._goal) is None:
            return None
        return float((self._record.wealth[-1] >= goal * (1 - _NEAR_ENOUGH)).mean())

    @property
    def mean_miss_of_goal(self) -> float | None:
        """The mean money missing from the goal's target, over all paths; None without a `Goal`."""
        if (goal := self._problem.objective._goal) is None:
            return None
        return float(np.maximum(goal - self._record.wealth[-1], 0).mean())

    @property
    def expected_shortfall(self) -> float | None:
        """The older name of `mean_miss_of_goal`. It is not a CVaR, which the field also calls by this name."""
        return self.mean_miss_of_goal

    @property
    def objective(self) -> "pd.Series[float] | None":
        """Each path's term of the objective, whose mean estimates `policy.bound`.

        It is None where the bound is no such mean: under nested risk, utility, and your own objective.
        """
        problem, record = self._problem, self._record
        if (values := problem.objective._realised(problem, record)) is None:
            return None
        values = values + problem.sign * (problem.shortfall_prices @ record.shortfalls)
        return pd.Series(values, pd.RangeIndex(len(values), name="path"), name="objective")

    def summary(self) -> "pd.Series[float]":
        """The final wealth's mean and range, the mean costs, and the chances that apply to the model."""
        record, final = self._record, self._record.wealth[-1]
        figures: dict[str, float | None] = {"expected final wealth": self.expected_wealth}
        figures |= {f"{share} % quantile": np.percentile(final, share) for share in (5, 50, 95)}
        figures["mean costs"] = record.costs.sum(axis=0).mean()
        if self.chance_of_goal is not None:
            figures |= {"chance of goal": self.chance_of_goal, "expected shortfall": self.mean_miss_of_goal}
        if self._problem.spends:
            spent = record.spending[list(self._problem.trade_dates)]
            figures |= {
                "mean spending": spent.mean(),
                "5 % quantile of lowest spending": np.percentile(spent.min(axis=0), 5),
            }
        if self._problem.needs.any():
            figures["mean unpaid"] = record.shortfalls.sum(axis=0).mean()
        if self._problem.needs.any() or self._problem.shortable.any():
            figures["chance of running out"] = self.chance_of_running_out
        if record.overridden.any():
            figures["share of paths overridden"] = record.overridden.any(axis=0).mean()
        return pd.Series(figures, dtype=float, name="simulation")

    def __repr__(self) -> str:
        return f"{self._title()}\n{self._shown().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{self._title()}</p>{self._shown().to_frame().to_html(header=False)}"

    def _shown(self) -> "pd.Series[str]":
        shown = {
            _PLAINER.get(str(name), str(name)): percent(value)
            if str(name).startswith(("chance", "share"))
            else money(value)
            for name, value in self.summary().items()
        }
        return pd.Series(shown)

    def _title(self) -> str:
        problem = self._problem
        horizon, real = (
            counted(problem.periods, problem.tree.period or "period"),
            bool(problem.model.inflation),
        )
        return (
            f"Simulation of {counted(self._record.wealth.shape[1], 'path')} over {horizon}"
            + ", in today's money" * real
        )

    def _assets(self) -> "pd.Index[str]":
        return pd.Index(self._problem.assets, name="asset")

    def _invested(self) -> Floats:
        return row_sums(self._record.holdings)

    def _share(self, amounts: Floats) -> Floats:
        invested = self._invested()
        return amounts / np.where(invested > 0, invested, np.nan)

    @cached_property
    def _steadied_wealth(self) -> Floats:
        """Has the mean of the wealth at dates 1..T, with far less noise."""
        record, paths = self._record, np.arange(self._record.wealth.shape[1])
        gains = [
            np.einsum("pa,ra->pr", held, branch.probabilities @ branch.gross - 1)[paths, regimes]
            for held, regimes, branch in zip(
                record.holdings, record.regimes, self._problem.branches, strict=True
            )
        ]
        return without_luck(record.wealth, self._problem.kept * (record.gains - np.array(gains)))[0]


def without_luck(wealth: Floats, luck: Floats) -> tuple[Floats, Floats]:
    """Wealth at dates 1..T less a control variate, and the factor by which each period carries earlier luck.

    `luck` (periods, paths) is each gain less its expectation, so any multiple of it has mean 0. Earlier luck
    grows with the portfolio, or is spent: a regression finds by how much.
    """
    steadied, factors, so_far = wealth[1:] - luck, np.ones(len(luck)), np.zeros(luck.shape[1])
    for date in range(len(luck)):
        centred = so_far - so_far.mean()
        if len(centred) >= _FEWEST_TO_REGRESS and centred.std() > 1e-7 * np.abs(wealth[date]).mean():
            factors[date] = centred @ steadied[date] / (centred @ centred)
        steadied[date] -= factors[date] * so_far
        so_far = factors[date] * so_far + luck[date]
    return steadied, factors


def _table(by_date: NDArray[Any]) -> pd.DataFrame:
    dates, paths = by_date.shape
    return pd.DataFrame(
        by_date.T, pd.RangeIndex(paths, name="path"), pd.RangeIndex(dates, name="date"), copy=True
    )
