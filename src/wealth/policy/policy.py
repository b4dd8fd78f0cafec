"""A solved plan: today's portfolio, and a rule for every later decision."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from wealth._util.arrays import Floats, Ints
from wealth._util.counts import whole
from wealth.errors import InfeasibleError, InputError, WealthWarning
from wealth.methods.base import Budget, NoPlanError, Progress, WashTradeError
from wealth.methods.following import check_for_wash_trades, checked_paths, draw, follow
from wealth.methods.state import PolicyState, Pricing, Relaxed, new_method, new_problem
from wealth.models.model import Model
from wealth.models.problem import Instance
from wealth.policy import storage, summary
from wealth.policy.deciding import Decision, Holdings, decision
from wealth.policy.orders import ByName, OrderRequest, Orders
from wealth.policy.rule import rule
from wealth.policy.simulation import Simulation
from wealth.policy.validation import validate
from wealth.scenarios.generator import Generator
from wealth.scenarios.tree import ScenarioTree
from wealth.sddp._solve.certificate import Certificate

MAX_SIMULATED_AMOUNTS = 100_000_000
"""Paths x periods x (assets + 8): about 1 GB."""

__all__ = ["Holdings", "Policy", "load"]


class Policy:
    """What to hold today, and at any later date for any holdings. Made by `solve` or `load`.

    Examples
    --------
    >>> import wealth
    >>> tree = wealth.ScenarioTree([[[0.25, 0.14], [0.06, 0.12]]] * 3, assets=["stocks", "bonds"])
    >>> policy = wealth.solve(wealth.Model(wealth.Goal(80)), tree, initial=55, gap=1e-8)
    >>> policy.weights.round(2).to_dict()
    {'stocks': 0.75, 'bonds': 0.25}
    >>> policy.decide(2, {"stocks": 39.0, "bonds": 25.0}).round(2).to_dict()  # behind, so bold
    {'stocks': 64.0, 'bonds': 0.0}
    """

    def __init__(self, state: PolicyState, problem: Instance | None = None) -> None:
        self._problem = problem or new_problem(state)
        self._method = new_method(self._problem, state)
        self._facts = state if state.learnt is None else replace(state, learnt=None)

    @property
    def model(self) -> Model:
        """The model solved, with any `relaxed` levels in place of those asked for."""
        return self._facts.model

    @property
    def tree(self) -> ScenarioTree:
        return self._facts.tree

    @property
    def initial(self) -> "float | pd.Series[float]":
        """The starting cash, or the starting holdings by name."""
        initial = self._problem.initial
        return pd.Series(initial, dtype=float, name="initial") if isinstance(initial, dict) else initial

    @property
    def assets(self) -> tuple[str, ...]:
        """The tree's assets, then "cash" if the model has a `cash_rate`."""
        return self._problem.assets

    @property
    def method(self) -> str:
        return self._facts.method

    @property
    def bound(self) -> float:
        """The optimistic bound on the objective, in money: no policy does better on this tree."""
        return self._facts.bound

    @property
    def gap(self) -> float | None:
        """How far this policy can be from `bound`; None if that was not measured. See `gap_kind`.

        It is a fraction of the larger of the bound's size and the initial wealth. Under `Spending` and
        `Utility` it is a fraction of the bound.
        """
        return self._facts.gap

    @property
    def gap_kind(self) -> str | None:
        """ "exact" if every path was followed, "estimated" for a 95 % limit from sampled paths, or None."""
        return None if self.gap is None else self._facts.gap_kind

    @property
    def flows(self) -> "pd.Series[float]":
        """The money planned to be paid in (positive) or withdrawn, for each date that has any."""
        flows = pd.Series(self._problem.flows, pd.RangeIndex(self.tree.periods, name="date"), name="flow")
        return flows[flows != 0]

    @property
    def converged(self) -> bool:
        """False if the last run stopped before its aim was met."""
        return self._facts.converged

    @property
    def stopped_by(self) -> str:
        """Why the last run ended.

        One of "gap", "optimal", "stalled", "iterations", "time", "effort", "callback" and "interrupted".
        Under `MinShortfall` it can be "relaxation": training is done, and the rest of the gap lies in the bound.
        """
        return self._facts.stopped_by

    @property
    def counts(self) -> dict[str, int]:
        """The work of all SDDP runs: outcomes evaluated, LP solves, HiGHS runs, pivots and retries."""
        return dict(self._facts.counts)

    @property
    def history(self) -> pd.DataFrame:
        """One row an SDDP iteration: the bound in money, the gap (NaN where not measured), paths, cuts, seconds."""
        table = pd.DataFrame([tuple(step) for step in self._facts.history], columns=list(Progress._fields))
        return table.astype(Progress.__annotations__).set_index("iteration")

    @property
    def relaxed(self) -> pd.DataFrame:
        """The limits that `relax=True` loosened: date, limit, level asked and level used. Empty if none."""
        table = pd.DataFrame([tuple(row) for row in self._facts.relaxed], columns=list(Relaxed._fields))
        return table.astype({"date": int, "asked": float, "used": float})

    @property
    def weights(self) -> "pd.Series[float]":
        """Today's portfolio after trading, as fractions of wealth; all 0 if there is nothing to invest yet."""
        money = self._today().money
        return self._by_asset(money / (money.sum() or 1.0), "weight")

    @property
    def spending(self) -> float | None:
        """What to spend today; None unless the objective is `Spending`."""
        return self._today().spending if self._problem.spends else None

    def rule(self, date: int, regime: int | None = None, *, points: int = 11) -> pd.DataFrame:
        """What to hold, and to spend, on a trade date, for each level of wealth.

        Parameters
        ----------
        date, regime : int
            As for `decide`.
        points : int
            The number of rows. They span the middle 99 % of the wealth that reaches the date, before its
            flow. Today's wealth is known, so date 0 has one row.

        Returns
        -------
        DataFrame, one row a level of `wealth`
            Each asset's weight after trading, then `spending` in money if the plan chooses it. With costs,
            a row supposes the holdings of a typical path that arrives with that wealth.
        """
        return rule(self._problem, self._method, date, regime, points)

    def decide(
        self,
        date: int,
        holdings: Holdings,
        regime: int | None = None,
        *,
        flow: float | None = None,
        state: Mapping[str, float] | None = None,
    ) -> "pd.Series[float]":
        """The money to have in each asset after trading at `date`.

        Parameters
        ----------
        date : int
            From 0 to the number of periods less 1. Off trade dates the holdings are returned as they are.
        holdings : mapping or Series by asset name, or float
            Money on arrival, before the date's cash flow, which is added here. Assets left out are 0.
            A number, or "cash" in a model without a cash asset, is money waiting to be invested.
            Under inflation it is in today's money, like the answer.
        regime : int, optional
            The regime at `date`, for a tree with regimes after date 0.
        flow : float, optional
            What is really paid in (positive) or withdrawn on this date. By default, the planned amount.
            Pass 0 if a deposit is already among the holdings.
        state : mapping, optional
            For a limit or objective that carries a state which changes from date to date.

        Returns
        -------
        Series
            Where they apply, its `.attrs` hold the date's "spending" and the "state" for the next date.

        Warns
        -----
        WealthWarning
            If the limits could not all be met from these holdings, or a withdrawal is not paid in full.
        """
        found = self._decision(date, holdings, regime, flow, state)
        money = self._by_asset(found.money, "money")
        money.attrs |= {"spending": found.spending} if self._problem.spends else {}
        money.attrs |= {"state": found.states} if found.states else {}
        return money

    def orders(
        self,
        holdings: Holdings | None = None,
        *,
        shares: ByName | None = None,
        prices: ByName | pd.DataFrame | None = None,
        lot: float | ByName | None = None,
        date: int = 0,
        regime: int | None = None,
        flow: float | None = None,
        state: Mapping[str, float] | None = None,
        max_assets: int | None = None,
        min_trade: float | None = None,
        price_level: float | None = None,
    ) -> Orders:
        """The orders that carry out `decide`. They never spend more than there is.

        Parameters
        ----------
        holdings : mapping or Series by asset name, or float, optional
            Money on arrival, as for `decide`. At date 0, with no `shares` either, the policy's `initial`.
        shares : mapping or Series by asset name, optional
            Positions counted in shares, beside those in `holdings`.
        prices : mapping, Series or DataFrame, optional
            The price of a share by asset name. Of a table of prices, each asset's last one is used.
        lot : float, or mapping or Series by asset name, optional
            Trade multiples of this many shares: 1 for whole shares. Assets that a mapping leaves out, or gives
            0, trade in any fraction. A position can always be closed, whatever its size.
        date, regime, flow, state
            As for `decide`.
        max_assets : int, optional
            Hold at most this many positions afterwards, not counting cash.
        min_trade : float, optional
            Make no trade of less than this much money. With either rule the orders are the best that keep to
            it and to the limits, and their `objective_cost` says what it costs.
        price_level : float, optional
            Consumer prices on `date` as a multiple of those on date 0. All amounts, in and out, are then in
            the money of that day. With `prices` the default is the model's inflation. Without, it is 1.

        Raises
        ------
        InfeasibleError
            If no orders within `max_assets` and `min_trade` meet the limits.

        Warns
        -----
        WealthWarning
            If rounding to lots takes the portfolio past a limit.
        """
        request = OrderRequest(
            self._problem,
            holdings,
            shares=shares,
            prices=prices,
            lot=lot,
            date=date,
            flow=flow,
            max_assets=max_assets,
            min_trade=min_trade,
            price_level=price_level,
        )
        return request.orders(self._decision(date, request.amounts, regime, request.flow, state))

    def simulate(self, paths: int = 1000, seed: int = 0) -> Simulation:
        """Run the policy on `paths` random paths through its tree. The same seed gives the same paths."""
        problem = self._problem
        most = MAX_SIMULATED_AMOUNTS // (problem.periods * (len(self.assets) + 8))
        if whole(paths, "The number of paths", 1) > most:
            raise InputError(f"At most {most:,} paths of this plan fit in one simulation: run several seeds.")
        try:
            periods = draw(problem, paths, whole(seed, "The seed"))
            return Simulation(problem, follow(problem, self._method, paths, periods))
        except MemoryError:
            raise InputError(
                f"There is not enough memory for {paths:,} paths of this plan: use fewer."
            ) from None

    def validate(
        self,
        market: Generator | ScenarioTree | None = None,
        *,
        paths: int = 500,
        draws: int = 50_000,
        seed: int = 0,
        period: str | None = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """What the tree promised against what fresh draws of `market` deliver, one row a date.

        The policy is run on `paths` fresh paths, and the portfolios that it holds meet `draws` further
        returns a date. The market is by default the one that the tree was sampled from.
        `period` is for a tree that does not know its own; `confidence` is the model's by
        default. The columns hold CVaR, floor breaches and mean wealth at the period's end, with the standard
        error of delivered less promised, and `over limit`: True where the CVaR is clearly above 1.03 times the limit.
        """
        if market is None and (market := self.tree._market) is None:
            raise InputError(
                "This policy's tree does not know its market: pass the fitted one, or another tree."
            )
        return validate(
            self._problem,
            self._method,
            market,
            paths=paths,
            draws=draws,
            seed=seed,
            period=period,
            confidence=confidence,
        )

    def train(
        self,
        *,
        gap: float | None = 1e-4,
        max_iterations: int | None = None,
        time_limit: float | None = None,
        callback: Callable[[Progress], bool | None] | None = None,
    ) -> "Policy":
        """Go on training this policy in place, and return it. The options are those of `solve`.

        The other methods than SDDP have nothing left to learn.
        """
        budget = Budget(gap, max_iterations, time_limit, callback)
        try:
            if self.method == "sddp":
                self._run(budget)
        except WashTradeError as error:
            raise InputError(str(error)) from None
        except NoPlanError as error:
            self._facts = replace(self._facts, gap=None, converged=False)
            raise InfeasibleError(
                "Further training shows that the limits cannot be met in every state: "
                "solve again without stopping early, to be told the tightest that can.",
                error.date,
            ) from None
        if self._facts.warning:
            warnings.warn(self._facts.warning, WealthWarning, stacklevel=2)
        return self

    def certify(self, gap: float | None = None, time_limit: float | None = None) -> Certificate:
        """Prove, with no sampling, a value that some policy is sure to reach on this tree.

        The optimum then lies between that `.value` and `bound`. It works under nested risk too.

        Parameters
        ----------
        gap : float, optional
            Stop once the two are this near.
        time_limit : float, optional
            In seconds. With neither, it stops when more work no longer pays.
        """
        found = self._method.certify(Budget(gap, time_limit=time_limit), self.bound)
        if found is None:
            left = math.inf if self.gap_kind != "exact" else self.gap or 0.0
            value = self.bound + self._problem.sign * left * self._problem.gap_base(self.bound)
            found = Certificate(value, self.bound, left, True, "gap", 0.0)
        if found._warning:
            warnings.warn(found._warning, WealthWarning, stacklevel=2)
        return found

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy to one file, for `wealth.load`. Any file there is replaced only by a complete one."""
        storage.write(path, self._state(), self._problem)

    def _run(self, budget: Budget) -> None:
        outcome, facts = self._method.train(budget), self._facts
        changes = vars(outcome).copy()
        if facts.counts:
            counts = Counter(facts.counts)
            counts.update(outcome.counts)
            changes["counts"] = dict(counts)
        if facts.history:
            elapsed = facts.history[-1][-1]
            added = (step._replace(seconds=step.seconds + elapsed) for step in outcome.history)
            changes["history"] = (*facts.history, *added)
        self._facts = replace(facts, **changes)
        if outcome.stopped_by != "interrupted":
            check_for_wash_trades(self._problem, self._method)

    def _follow(self, gross: Floats, regimes: Ints | None = None) -> Simulation:
        """Run on gross returns (paths, periods, the tree's assets) and regimes (paths, periods + 1)."""
        periods = checked_paths(self._problem, gross, regimes)
        return Simulation(self._problem, follow(self._problem, self._method, len(gross), periods))

    def _state(self) -> PolicyState:
        pricing = Pricing(self._problem.unit, self._problem.shortfall_prices)
        return replace(self._facts, learnt=self._method.learnt(), pricing=pricing)

    def __reduce__(self) -> tuple[Any, ...]:
        return Policy, (self._state(),)

    def _decision(self, date: int, holdings: Holdings, *options: Any) -> Decision:
        """With a warning for the caller's caller."""
        found = decision(self._problem, self._method, date, holdings, *options)
        if found.notice:
            warnings.warn(f"At date {date} {found.notice}.", WealthWarning, stacklevel=3)
        return found

    def _today(self) -> Decision:
        return decision(self._problem, self._method, 0, self._problem.initial)

    def _by_asset(self, values: Floats, name: str) -> "pd.Series[float]":
        return pd.Series(values, pd.Index(self.assets, name="asset"), name=name)

    def __repr__(self) -> str:
        return summary.as_text(self._problem, self._facts, self.weights, self.spending)

    def _repr_html_(self) -> str:
        return summary.as_html(self._problem, self._facts, self.weights, self.spending)


def load(path: str | os.PathLike[str], *, threads: int | None = None) -> Policy:
    """Read a policy that `Policy.save` wrote. It decides and simulates as before, and can be trained further.

    The file holds data only: loading it runs no code from it. If the model has a limit or an objective of your
    own, define or import that class first.

    Parameters
    ----------
    path : str or path
    threads : int, optional
        For the loaded policy's work. All cores by default.

    Raises
    ------
    InputError
        If the file is missing, is no policy file, is truncated or damaged, or is of a newer format.
    """
    threads = None if threads is None else whole(threads, "threads", 1)
    with storage.reading(path) as (state, problem):
        return Policy(replace(state, threads=threads), problem)
