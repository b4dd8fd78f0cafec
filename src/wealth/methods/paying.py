"""Objectives under which an LP would rather leave a withdrawal unpaid today and keep the money invested.

The least unpaid sum is one. A real plan pays whatever it can, which no LP can state. So cuts are trained with
the freedom not to pay, which keeps the bound a bound. Decisions are taken without it, and the gap counts
what that costs.
"""

import math
from collections import Counter
from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from wealth._util.arrays import Floats, Ints
from wealth.methods.base import Method, Outcome
from wealth.methods.following import draw_numbers, follow, taken
from wealth.models import linear
from wealth.models.linear import Linear, Term
from wealth.models.problem import Instance

_TIE_BREAK = 1e-7  # the reward for a unit of money that is sure to be kept
_MOST_PATHS_LISTED, _PATHS_SAMPLED = 5000, 4000
_NO_USE = 0.8  # of the gap asked for: where paying costs more, further training cannot reach it


def paying_problem(problem: Instance, date: int | None = None) -> Instance:
    """The problem whose decision on `date`, or on every date, pays what it can and breaks ties for safety."""
    paying, dates = copy(problem), problem.trade_dates if date is None else [date]
    paying.rules, paying.shortfall_prices = list(problem.rules), problem.shortfall_prices.copy()
    for day in dates:
        paying.shortfall_prices[day] = problem.deterring_prices[day]
        safety = Linear(
            {
                linear.HOLDINGS: Term(
                    -_TIE_BREAK, np.maximum(problem.branches[day].gross.min(axis=0), 0.1)[None]
                )
            }
        )
        paying.rules[day] = [replace(rules, cost=rules.cost + safety) for rules in problem.rules[day]]
    return paying


def deterred_problem(problem: Instance) -> Instance:
    """At these prices the best plan pays what it can, and no unpaid unit counts for less than 1."""
    deterred = copy(problem)
    deterred.shortfall_prices = problem.deterring_prices / problem.deterring_prices[-1]
    return deterred


def trained_to_cover_paying(
    outcome: Outcome,
    gap: float | None,
    priced: Callable[[Outcome], Outcome],
    train: Callable[[float], Outcome],
) -> Outcome:
    """A run's outcome with the cost of paying, after one more run if that can bring it within `gap`.

    `priced` adds that cost to an outcome. `train` goes on to the gap less the part that it is given.
    """
    paying = priced(outcome)
    if outcome.stopped_by != "gap" or not (gap and paying.gap and paying.gap > gap):
        return paying
    if (beyond := paying.gap - (outcome.gap or 0)) > _NO_USE * gap:
        return replace(paying, stopped_by="relaxation")
    more = train(beyond / _NO_USE)
    counts = dict(Counter(outcome.counts) + Counter(more.counts))
    return priced(replace(more, history=outcome.history + more.history, counts=outcome.counts | counts))


def with_cost_of_paying(
    problem: Instance, method: Method, outcome: Outcome, unforced: Callable[[Ints], Floats] | None, seed: int
) -> Outcome:
    """The outcome with the gap of the policy that pays. `unforced` gives the cost of paths for one that need not."""
    unit = problem.gap_base(outcome.bound)
    if problem.count_paths(0, problem.periods)[0] <= _MOST_PATHS_LISTED:
        numbers, chances = _all_paths(problem)
        gap = max(float(chances @ _costs(problem, method, numbers)) - outcome.bound, 0.0) / unit
        return replace(outcome, gap=gap, gap_kind="exact")
    if unforced is None or outcome.gap is None:
        return replace(outcome, gap=None, gap_kind=None)
    numbers = draw_numbers(problem, _PATHS_SAMPLED, seed)
    extra = _costs(problem, method, numbers) - unforced(numbers)
    # Beside the usual error, three paths' worth of the largest loss, for those that the sample missed.
    limit = extra.mean() + 2 * extra.std() / math.sqrt(len(extra)) + 3 * extra.max() / len(extra)
    return replace(outcome, gap=outcome.gap + max(float(limit), 0.0) / unit, gap_kind="estimated")


def _costs(problem: Instance, method: Method, numbers: Ints) -> Floats:
    paths = follow(problem, method, numbers.shape[1], taken(problem, numbers))
    terms = problem.objective._realised(problem, paths)
    return problem.shortfall_prices @ paths.shortfalls + (0.0 if terms is None else terms)


def _all_paths(problem: Instance) -> tuple[Ints, Floats]:
    numbers: Ints = np.empty((0, 1), dtype=np.int64)
    chances: Floats = np.ones(1)
    regimes: Ints = np.zeros(1, dtype=np.int64)
    for _, reached, probabilities in problem.branches:
        parent, outcome = np.nonzero(probabilities[regimes] > 0)
        numbers, chances = (
            np.vstack([numbers[:, parent], outcome]),
            chances[parent] * probabilities[regimes[parent], outcome],
        )
        regimes = reached[outcome]
    return numbers, chances
