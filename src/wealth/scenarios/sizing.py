"""How many scenarios a tree needs, and how many it may have."""

import math
import warnings

from wealth.errors import InputError, WealthWarning

METHODS = ("sobol", "monte-carlo")
MOST_RETURNS = 200_000_000
"""Periods x scenarios x assets in one tree: 1.6 GB an array."""

# Measured with bench/scenario_truth.py: these keep the true CVaR within about 3 % of its limit.
_LEAST_IN_TAIL = 12
_IN_TAIL_PER_ASSET = 0.25
_MONTE_CARLO_HANDICAP = 4


def needed_scenarios(assets: int, tail: float, method: str = "sobol") -> int:
    in_tail = max(_LEAST_IN_TAIL, _IN_TAIL_PER_ASSET * assets)
    return math.ceil(in_tail / tail * (_MONTE_CARLO_HANDICAP if method == "monte-carlo" else 1) - 1e-6)


def default_scenarios(assets: int, tail: float, method: str) -> int:
    """A power of two, at which Sobol points are balanced, that can also span every asset's covariance."""
    return 1 << (max(needed_scenarios(assets, tail, method), 2 * assets + 1) - 1).bit_length()


def check_size(periods: int, scenarios: int, assets: int) -> None:
    if periods * scenarios * assets > MOST_RETURNS:
        raise InputError(
            f"{periods:,} periods x {scenarios:,} scenarios x {assets:,} assets is more than the "
            f"{MOST_RETURNS:,} returns that can be drawn at once. Use fewer of one of them."
        )


def warn_of_thin_tail(scenarios: int, assets: int, tail: float, method: str) -> None:
    needed = needed_scenarios(assets, tail, method)
    if scenarios < needed / 2:
        warnings.warn(
            f"The worst {100 * tail:.3g} % of {scenarios} scenarios holds only {scenarios * tail:.3g} of "
            f"them, too few for {assets} asset{'s' * (assets > 1)}: a plan will carry more risk than its "
            f"limit says. Use {default_scenarios(assets, tail, method)} scenarios, or check the plan with "
            "policy.validate(market).",
            WealthWarning,
            stacklevel=3,
        )
