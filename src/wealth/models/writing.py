"""Asks each limit and the objective to write itself on every date, and ties their states together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wealth._util.arrays import Floats
from wealth.errors import InputError
from wealth.models import linear
from wealth.models.linear import Linear, block
from wealth.models.parts import Objective, Part
from wealth.models.rules import OBJECTIVE, PORTFOLIO, DateRules, state_block
from wealth.models.setting import Setting
from wealth.models.view import DateView


class Sheet:
    """A view of each date and regime, and of the horizon. Parts write one after another, each on all dates."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._born: dict[str, tuple[int, int]] = {}  # the first date and the owner of each state
        self._views = [
            [DateView(setting, date, regime, self._born) for regime in range(setting.regimes(date))]
            for date in range(setting.periods)
        ]

    def write_limits(self) -> None:
        for place, limit in enumerate(self._setting.model.limits):
            title, loosens = limit.title, limit.loosest is not None
            for views in self._views:
                for view in views if views[0].trades or limit.between_trades else ():
                    view._begin(place, title, loosens=loosens)
                    if limit.write(view) is not None:
                        raise InputError(
                            f"{type(limit).__name__}.write returns nothing: pass each comparison to date.require."
                        )
                    if not view.trades:
                        _check_reaches_back(view._rules, limit)
        amounts = self._setting.amounts
        for views in self._views:
            for view in views:
                lower = view._rules.lower
                is_unbounded = lower is amounts.no_bounds[0]
                view._rules.lower = (
                    amounts.long_only if is_unbounded else np.where(lower == -np.inf, 0.0, lower)
                )

    def weight_bounds(self) -> tuple[Floats, Floats]:
        """By date and asset, the widest of any regime. Between trades they are those of the latest trade."""
        lower, upper = [], []
        for views in self._views:
            if views[0].trades:
                lowest, highest = views[0]._rules.lower, views[0]._rules.upper
                for view in views[1:]:
                    lowest, highest = (
                        np.minimum(lowest, view._rules.lower),
                        np.maximum(highest, view._rules.upper),
                    )
            lower.append(lowest)
            upper.append(highest)
        return np.array(lower), np.array(upper)

    def finished(self, objective: Objective) -> list[list[DateRules]]:
        horizon = DateView(self._setting, self._setting.periods, 0, self._born)
        for views in self._views:
            for view in views:
                _add_term(view, objective, objective.write)
        _add_term(horizon, objective, objective.final)
        if not self._folds(horizon._rules, objective):
            self._views.append([horizon])
        rules = [[view._rules for view in views] for views in self._views]
        if self._born:
            _pass_states_on(rules)
        return rules

    def _folds(self, final: DateRules, objective: Objective) -> bool:
        """Add a horizon that is linear in the final wealth to the date before, which saves a stage."""
        nesting = objective._nesting or ((1.0, 1.0),)
        if (
            final.variables
            or final.rows
            or final.tails
            or objective._aggregates
            or final.blocks - {linear.ARRIVED, linear.ONE}
        ):
            return False
        slope = float(final.cost.coefficients(linear.ARRIVED)[0, 0]) if linear.ARRIVED in final.blocks else 0
        for view in self._views[-1]:
            view._charge(final.cost.without(linear.ARRIVED))
            for weight, tail in nesting if slope else ():
                costs = slope * view.next_wealth
                view._charge(
                    weight * (view.mean(costs) if tail == 1 else view._risk(costs, view.probabilities, tail))
                )
        return True


def _add_term(view: DateView, objective: Objective, write: Callable[[DateView], Linear | None]) -> None:
    view._begin(OBJECTIVE, f"objective {objective.title}", loosens=False)
    if (term := write(view)) is not None:
        view._charge(-Linear.of(term) if objective.maximises else Linear.of(term))


def _check_reaches_back(rules: DateRules, limit: Part) -> None:
    """Between trades nothing is decided, so a limit there is enforced on the trade before."""
    is_bounded = np.isfinite(rules.lower).any() or np.isfinite(rules.upper).any()
    if is_bounded or rules.rows or any(not row.blocks <= PORTFOLIO for row in rules.tails):
        raise InputError(
            f"Between trades, the {limit.title} can compare only the holdings and the wealth, with no fixed "
            "amount, variable or state: set between_trades = False, or write it only if date.trades."
        )


def _pass_states_on(rules: list[list[DateRules]]) -> None:
    """Keep each state from the date that sets it to the last one that reads it, and no longer."""
    names = list(dict.fromkeys(name for regimes in rules for one in regimes for name in one.carried))
    wanted: list[str] = []
    for regimes in reversed(rules):
        for place, one in enumerate(regimes):
            carried = {name: one.carried.get(name, block(state_block(name))) for name in wanted}
            regimes[place] = replace(one, carried=carried)
        wanted = [name for name in names if any(state_block(name) in one.blocks for one in regimes)]
    if wanted:
        raise InputError(f"The state {wanted[0]!r} must first be carried on the same date in every regime.")
