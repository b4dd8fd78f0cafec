"""The portfolios that follow a rule and solve nothing: equal weights, an index, and the user's own mixes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wealth._util.arrays import Bools, Floats
from wealth._util.text import iso, percent
from wealth.analysis.backtesting.ledger import Account, Ledger
from wealth.analysis.backtesting.setups import ONE_PERIOD, STRATEGIES, Setup
from wealth.errors import InputError
from wealth.models._values import by_name, is_keyed, number
from wealth.models.holdings import positions

HELD, REBALANCED, INDEX = "1/n held", "1/n rebalanced", "index"
_ROUNDED_WEIGHTS = 0.011  # three weights of 0.33 are a whole portfolio

Rule = Callable[[int], Floats | None]
"""The weights to trade to on a date, or None to let the holdings drift."""


def checked_mixes(given: Any, setup: Setup) -> dict[str, Floats]:
    """The user's benchmarks, as weights (assets,) by name."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(map(is_keyed, given.values())):
        raise InputError('benchmarks must hold weights by name, as in {"60/40": {"A": 0.6, "B": 0.4}}.')
    mixes: dict[str, Floats] = {}
    for label, mix in given.items():
        name, weights = str(label), np.zeros(len(setup.terms.assets))
        if name in (*STRATEGIES, ONE_PERIOD, HELD, REBALANCED, INDEX, *mixes):
            raise InputError(f"The name {name!r} is taken: call that benchmark something else.")
        shares = by_name(mix, f"In the benchmark {name!r}, the weight", number)
        weights[positions(shares, setup.terms.assets, f"the benchmark {name!r}")] = list(shares.values())
        if abs(weights.sum() - 1) > _ROUNDED_WEIGHTS:
            raise InputError(
                f"The weights of the benchmark {name!r} add up to {percent(weights.sum())}: make them add up "
                "to 100 %, where 60 % is 0.6."
            )
        mixes[name] = weights / weights.sum()
        for date in setup.terms.trade_dates:
            if not weights @ _on_sale(setup, date) > 0:
                raise InputError(
                    f"The benchmark {name!r} has nothing with a price on {iso(setup.record.dates[date])}: "
                    "choose other assets or other dates."
                )
    return mixes


def absences(setup: Setup, mix: Floats) -> dict[int, list[str]]:
    """The assets of a mix that have no price, for each trade date with any."""
    missing = {date: (mix != 0) & ~_on_sale(setup, date) for date in setup.terms.trade_dates}
    return {date: np.array(setup.terms.assets)[gone].tolist() for date, gone in missing.items() if gone.any()}


def passive_accounts(
    setup: Setup, flows: Floats, index_returns: Floats | None, mixes: Mapping[str, Floats]
) -> dict[str, Account]:
    """The benchmarks' accounts. All are asked for the same `flows` (periods,); the index alone pays no costs."""
    opening = setup.opening_ledger()
    rules: dict[str, Rule] = {
        HELD: lambda date: None if date else _equal_weights(setup, date),
        REBALANCED: partial(_equal_weights, setup),
    }
    rules |= {name: partial(_mix_weights, setup, mix) for name, mix in mixes.items()}
    accounts = {name: _account(opening, rule, setup.gross, flows) for name, rule in rules.items()}
    if index_returns is not None:
        fund = Ledger(np.zeros(1), opening.wealth, np.zeros(1), inflation=opening.inflation)
        accounts[INDEX] = _account(fund, lambda _: np.ones(1), 1 + index_returns[:, None], flows)
    return accounts


def _account(opening: Ledger, rule: Rule, gross: Floats, flows: Floats) -> Account:
    money = opening.fresh()
    measured = opening.fresh() if opening.proceeds() > 0 else replace(opening.fresh(), cash=1.0)
    for date, flow in enumerate(flows):
        weights = rule(date)
        if weights is None:
            measured.hold()
        else:
            measured.trade(weights, 0.0)
        if weights is None and flow:  # a flow buys or sells the portfolio as it has drifted
            weights = measured.holdings
        if weights is None:
            money.hold()
        else:
            money.trade(weights if weights.sum() > 0 else None, flow)
        measured.grow(gross[date])
        money.grow(gross[date])
    return Account(money, measured)


def _equal_weights(setup: Setup, date: int) -> Floats:
    members = np.zeros(len(setup.terms.assets))
    members[setup.terms.risky] = setup.record.usable(date)
    return members / members.sum()


def _mix_weights(setup: Setup, mix: Floats, date: int) -> Floats | None:
    if date not in setup.terms.trade_dates:
        return None
    weights = mix * _on_sale(setup, date)
    return weights / weights.sum()


def _on_sale(setup: Setup, date: int) -> Bools:
    available = ~setup.terms.risky
    available[setup.terms.risky] = setup.record.quoted(date)
    return available
