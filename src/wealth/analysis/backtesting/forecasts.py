"""What was expected on a date: the market fitted to the prices up to it, and a tree drawn from that."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wealth._util.counts import whole
from wealth._util.pools import raise_if_interrupted
from wealth._util.text import iso
from wealth.analysis.backtesting.record import PriceRecord
from wealth.errors import InfeasibleError, InputError, SolverError
from wealth.models.model import Model
from wealth.models.sampling import checked_sampling
from wealth.policy.policy import Holdings, Policy
from wealth.policy.solving import checked_options, solve_quietly
from wealth.scenarios.gbm import GBM
from wealth.scenarios.generator import Generator
from wealth.scenarios.tree import ScenarioTree


class Forecast(NamedTuple):
    """Every solve of a date shares one, so that a strategy and its benchmark differ by no luck of the draw."""

    market: Generator
    tree: ScenarioTree

    def over(self, periods: int) -> ScenarioTree:
        """The tree's first `periods` periods."""
        if periods == self.tree.periods:
            return self.tree
        branches = [self.tree.branches(date) for date in range(periods)]
        return ScenarioTree._of(branches, self.tree.assets, self.tree.period, market=None)


@dataclass(frozen=True)
class Forecaster:
    """Fits, samples and solves on any date of a record of prices. It pickles."""

    record: PriceRecord
    market: Generator
    seed: int
    sampling: Mapping[str, Any]
    solving: Mapping[str, Any]

    @classmethod
    def checked(
        cls,
        record: PriceRecord,
        model: Model,
        periods: int,
        *,
        market: Any,
        seed: Any,
        sampling: Any,
        solving: Any,
    ) -> "Forecaster":
        """From a user's arguments, for a model of `periods` periods."""
        if not isinstance(market, Generator | None):
            raise InputError(
                f"market must be a generator that can be refitted, such as GBM(), not {market!r:.60}."
            )
        options = checked_sampling(sampling, model, periods), checked_options(solving, "solving")
        return cls(record, GBM() if market is None else market, whole(seed, "seed"), *options)

    def seed_on(self, date: int) -> int:
        """The first solve is the one that a plan with the same seed makes; later ones draw afresh."""
        return int(np.random.SeedSequence([self.seed, date]).generate_state(1)[0] >> 1) if date else self.seed

    def forecast(self, date: int, periods: int, *, elapsed: int = 0) -> Forecast:
        """`elapsed` periods of the user's own forecasts by period are past."""
        with self.dated_errors(date):
            history = self.record.history(date)
            market = self.market._for_assets(history.columns)._from_period(elapsed).fit(history)
            tree = market.sample(periods, self.record.period, seed=self.seed_on(date), **self.sampling)
        return Forecast(market, tree)

    def solve(self, date: int, model: Model, tree: ScenarioTree, initial: Holdings) -> Policy:
        """A limit that cannot be met is relaxed."""
        policy = solve_quietly(
            model, tree, initial=initial, seed=self.seed_on(date), relax=True, **self.solving
        )
        raise_if_interrupted(policy)
        return policy

    @contextmanager
    def dated_errors(self, date: int, absent: str = "") -> Iterator[None]:
        """Say on which day an error arose, and which assets were `absent` then."""
        try:
            yield
        except (InputError, InfeasibleError, SolverError) as error:
            without = f", when {absent} could not be held" * bool(absent)
            error.args = (f"Solving on {iso(self.record.dates[date])}{without}: {error}",)
            raise
