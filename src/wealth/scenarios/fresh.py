"""Fresh paths of a market, laid out for a policy that was solved on a given tree."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wealth._util.arrays import Floats, Ints
from wealth._util.paths import draw_outcomes
from wealth._util.text import listed
from wealth.errors import InputError
from wealth.scenarios.generator import Generator
from wealth.scenarios.tree import ScenarioTree

Periods = Iterator[tuple[Floats, Ints]]
"""For each period, gross returns (paths, assets) and the regime (paths,) in which it starts."""


class FreshMarket:
    """A fitted generator, or another tree, checked against the tree that a policy was solved on."""

    def __init__(self, market: Generator | ScenarioTree, tree: ScenarioTree, period: str | None) -> None:
        if not isinstance(market, Generator | ScenarioTree):
            raise InputError(
                f"The market must be a fitted generator or a ScenarioTree, not a {type(market).__name__}: "
                "pass the one that the tree was sampled from, such as GBM().fit(prices)."
            )
        if missing := [name for name in tree.assets if name not in market.assets]:
            raise InputError(f"The market lacks {listed(missing)}: fit it on every asset of the plan.")
        self._market, self._sees_regimes = market, tree.regimes > 1 and tree.periods > 1
        self._columns = pd.Index(market.assets).get_indexer(pd.Index(tree.assets))
        self._same_columns = market.assets == tree.assets
        stated = [period, tree.period, market.period if isinstance(market, ScenarioTree) else None]
        lengths = list(dict.fromkeys(length for length in stated if length is not None))
        if len(lengths) > 1:
            raise InputError(f"The periods differ in length, {listed(lengths)}: use the plan's own.")
        if isinstance(market, Generator):
            if not lengths:
                raise InputError("The plan's tree does not say how long a period is: pass period='month'.")
            self._steps = market._steps(lengths[0])
        elif market.periods < tree.periods:
            raise InputError(f"The market has {market.periods} periods: the plan needs {tree.periods}.")
        for date in range(1, tree.periods) if self._sees_regimes else ():
            if (wanted := _regimes(tree, date)) != (found := _regimes(market, date)):
                raise InputError(
                    f"The plan decides by {wanted} regimes at date {date}, and this market has {found}: "
                    "validate it on the market that its tree was sampled from."
                )

    def walk(self, paths: int, rng: np.random.Generator) -> Periods:
        """Regimes that the policy does not see, today's among them, are given as 0."""
        if isinstance(self._market, ScenarioTree):
            periods = _through_tree(self._market, paths, rng)
        else:
            walk = self._market._walk(paths, self._steps, rng)
            periods = ((np.exp(logs, out=logs), known) for logs, known in walk)
        for date, (gross, regimes) in enumerate(periods):
            yield (
                gross if self._same_columns else gross.take(self._columns, axis=1),
                regimes * (self._sees_regimes and date > 0),
            )


def _regimes(market: Generator | ScenarioTree, date: int) -> int:
    return market._regime_count if isinstance(market, Generator) else len(market.branches(date).probabilities)


def _through_tree(tree: ScenarioTree, paths: int, rng: np.random.Generator) -> Periods:
    regimes: Ints = np.zeros(paths, dtype=np.int64)
    branches = [tree.branches(date) for date in range(tree.periods)]
    steps = [(branch.probabilities, branch.regime) for branch in branches]
    drawn = draw_outcomes(steps, (rng.random(paths) for _ in branches))
    for branch, outcomes in zip(branches, drawn, strict=True):
        yield branch.gross[outcomes], regimes
        regimes = branch.regime[outcomes]
