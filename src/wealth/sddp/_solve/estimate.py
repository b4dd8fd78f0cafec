"""The estimated gap: a confidence limit for the mean of a frozen policy's Bellman residuals."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from _sddp.engine import Engine
from _sddp.failure import Halt
from _sddp.residuals import Residuals
from wealth._util.arrays import Floats, Ints
from wealth.sddp._program import Program
from wealth.sddp._solve import tilts
from wealth.sddp._solve.exact import count_distinct, distinct
from wealth.sddp._solve.homogeneous import proportional_from
from wealth.sddp._solve.passes import Trials
from wealth.sddp._solve.paths import Outcomes
from wealth.sddp._solve.scales import MeanScale

NOISE = 1e-8
"""Residuals up to this are the LPs' tolerance."""

# A run stops at the first of several looks that passes, so each look is held to 97.5 % to deliver 95 %.
_QUANTILE = 1.96
_PROBE_PATHS, _FEWEST_PATHS, _LARGEST_BATCH = 8, 32, 512
_MOST_NUMBERS = 1_000_000  # in one array of a batch
_COMMON = 16  # Residuals spread over fewer paths than this are rare ones.
_HOPELESS = 0.85  # of the target: the limit of a mean above it will not pass
_RARE_WEIGHT = 0.2
_FEW_STATES = 3  # So few are searched along each one's axis even in a light sample.
_BRIEF_RUN = 1e-3  # modelled seconds, up to which a batch costs less in paths than in setting it up
_WORTH_THREADS = 2e-4  # modelled seconds of one stage of a batch


class Care(NamedTuple):
    """How hard a sample looks for rare residuals. It takes the paths that `seconds` buy, within limits."""

    ladder: tilts.Ladder
    seconds: float  # modelled, besides a tenth of the training so far
    fewest: int
    most: int


# Where value is proportional to the state there is no threshold to cross, so the first is tried first.
_LIGHT = Care(tilts.LIGHT, 5e-4, _FEWEST_PATHS, 1024)
_THOROUGH = Care(tilts.THOROUGH, 0.01, 64, 512)
_WARY = Care(tilts.THOROUGH, 0.05, 128, 2048)  # once unlikely paths have been seen to matter


class Estimate(NamedTuple):
    """What a sample shows of the policy's excess over the first stage's value, and where to train next."""

    limit: float  # one-sided at 95 %; inf if the policy is infeasible, NaN if given up early
    mean: float
    trials: Trials


def upper_limit(residuals: Floats, unseen: float) -> float:
    """A confidence limit for the mean of a skewed sample.

    It is Student's limit with the Cornish-Fisher term for skewness, plus an allowance for residuals that
    the sample missed. n paths miss an event of probability 3/n once in twenty times. Such an event is
    given the size of the largest residual here or `unseen`, if a few paths carry all the residual.
    The more evenly it is spread, the less is allowed.
    """
    count, mean = len(residuals), float(residuals.mean())
    centred = residuals - mean
    variance = float(centred @ centred) / (count - 1)
    skewness = max(float((centred * centred) @ centred) / count / variance**1.5, 0) if variance > 1e-60 else 0
    quantile = _QUANTILE + (_QUANTILE**3 + _QUANTILE) / (4 * (count - 1))
    quantile += skewness * (2 * _QUANTILE**2 + 1) / (6 * math.sqrt(count))
    real = residuals[residuals > NOISE]
    largest = float(real.max(initial=0))
    carriers = float(real.sum() ** 2 / (real @ real)) if len(real) else 0.0
    allowance = 3 * (largest * _COMMON / carriers if carriers > _COMMON else max(largest, unseen))
    return max(mean, 0) + quantile * math.sqrt(variance / count) + allowance / count


class _Sample(NamedTuple):
    """Paths, with the states of those that training can best use."""

    residuals: Floats  # weighted; inf where the policy failed
    weights: Floats
    kept: Floats  # (2, kept paths): their residuals with and without the weights
    trials: Trials

    def joined(self, other: "_Sample") -> "_Sample":
        trials = Trials(
            np.hstack([self.trials.nodes, other.trials.nodes]),
            np.hstack([self.trials.states, other.trials.states]),
        )
        residuals, weights, kept = map(np.hstack, zip(self[:3], other[:3], strict=True))
        return _Sample(residuals, weights, kept, trials)

    def worst(self, count: int) -> "_Sample":
        """Keeps the paths that add most to the gap, and one in four for its residual, however unlikely."""
        if count >= self.kept.shape[1]:
            return self
        ranks = np.argsort(-self.kept, axis=1, kind="stable").argsort(axis=1)
        chosen = np.argsort(np.minimum(ranks[0], 3 * ranks[1] + 2), kind="stable")[:count]
        trials = Trials(self.trials.nodes[:, chosen], self.trials.states[:, chosen])
        return self._replace(kept=self.kept[:, chosen], trials=trials)


class Sampler:
    """Draws paths of the frozen policy, some of them tilted to the extremes."""

    def __init__(self, engine: Engine, program: Program, outcomes: Outcomes, seed: list[int]) -> None:
        self._engine, self._program, self._outcomes = engine, program, outcomes
        self._follower, self._random = Residuals(engine.policy), np.random.default_rng(seed)
        self._most_draws = max(stage.probabilities.shape[1] for stage in program.stages)
        self._care = _LIGHT if proportional_from(program) == 1 else _THOROUGH
        self._is_narrow = max(stage.states for stage in program.stages) <= _FEW_STATES
        self._levels: Ints | None = None
        self._tilts = tilts.mixture(program, self._care.ladder, None)
        self._draws, self._looks = 1, 0
        self._path_cost = self._probe_cost = (
            0.0  # modelled seconds a path: of the last batch, and a look's first
        )
        self._last: tilts.Followed | None = None
        self._earlier = math.nan  # the last look's own limit
        self.seen = 0.0
        """The size of the latest residual that training or a sample met."""

    @property
    def is_wary(self) -> bool:
        return self._care is _WARY

    def paths_meet(self, most: float) -> bool:
        """Whether the last batch's paths shared states so often that `most` LPs may do for all paths."""
        if self._last is None or len(self._last.nodes) < 3:
            return False
        nodes, states, weights = self._last.nodes, self._last.states, self._last.weights
        likely = weights[-2, :, 0] > _RARE_WEIGHT
        if count_distinct(nodes[-2, likely], states[-2, likely]) >= 0.8 * np.count_nonzero(likely):
            return False
        for t, stage in enumerate(self._program.stages[1:]):
            # Chao's lower estimate of the number of states, from those that were met once and twice.
            meetings = np.bincount(distinct(nodes[t], states[t])[1])
            once, twice = (meetings == 1).sum(), (meetings == 2).sum()
            count = len(meetings) + once * (once - 1) / (2 * twice + 2)
            most -= count * (stage.probabilities > 0).sum(axis=1).min()
            if most < 0:
                return False
        return True

    def scout(self, seconds: Callable[[], float]) -> Trials:
        """States all the way out to the extremes, for a run whose residuals do not add up to a gap."""
        self._care = _THOROUGH
        self._rank(self._follow(1, False, seconds()), seconds)
        paths = self._follow(_THOROUGH.fewest, False, seconds())
        return Trials(paths.nodes[:-1], paths.states[:-1])

    def estimate(
        self, scale: MeanScale, value: float, target: float | None, wanted: int, seconds: Callable[[], float]
    ) -> Estimate:
        """Sample until the limit is within `target`, or more training would get there sooner.

        With no target, take the sample that an estimate needs, or as much of it as there is time for.
        At least `wanted` of the worst paths come back as trials.
        """
        found, earlier = self._estimate(scale, value, target, wanted, seconds), self._earlier
        if not self.is_wary or target is None:
            self._earlier = math.nan
            return found
        # One sample of rare residuals is too easily lucky. So the look before must agree with it, and so
        # must a second sample. NaN, for one that was given up, agrees with nothing.
        if found.limit <= target and earlier <= target:
            second = self._estimate(scale, value, target, wanted, seconds)
            found = found if second.limit <= found.limit else second
        self._earlier = found.limit if found.limit < math.inf else math.nan
        if found.limit == math.inf:
            return found
        return found._replace(limit=float(np.maximum(found.limit, earlier)))

    def is_confirming(self, target: float) -> bool:
        """Whether the last look's own sample passed, and waits for others to agree."""
        return self._earlier <= target

    def _estimate(
        self, scale: MeanScale, value: float, target: float | None, wanted: int, seconds: Callable[[], float]
    ) -> Estimate:
        needs_ranks = self._care is not _LIGHT or self._is_narrow
        first = _PROBE_PATHS if needs_ranks or self._engine.work()[0] > _BRIEF_RUN else _FEWEST_PATHS
        sample, self._looks = self._batch(scale, value, first, seconds()), self._looks + 1
        self._probe_cost = self._path_cost
        is_ranked = self._levels is not None and self._looks & (self._looks - 1)  # anew at powers of 2
        while (size := self._shortage(sample, target)) and self._last is not None:
            try:
                if not is_ranked and (self._care is not _LIGHT or self._is_narrow):
                    is_ranked = self._rank(self._last, seconds)
                sample = sample.joined(self._batch(scale, value, size, seconds()))
            except Halt:
                if len(sample.residuals) < _FEWEST_PATHS:
                    raise
                return Estimate(scale.gap(self._limit(sample, target), value), math.nan, sample.trials)
            sample = sample.worst(max(wanted, _LARGEST_BATCH // 2))
        residuals = sample.residuals
        mean, largest = float(residuals.mean()), float(residuals.max())
        limit = math.inf if largest == math.inf else math.nan
        if largest < math.inf and len(residuals) >= self._required():
            limit = scale.gap(self._limit(sample, target), value)
        if target is not None and not limit <= target and -residuals.min() > max(target, largest / 4):
            # True residuals are not negative: the noise of solving few outcomes is in the way.
            self._draws = min(2 * self._draws, self._most_draws)
        # A sample with no residual in it is evidence that those seen before are gone.
        self.seen = largest if NOISE < largest < math.inf else self.seen / 4
        return Estimate(limit, mean, sample.worst(max(wanted, len(residuals) // 8)).trials)

    def _limit(self, sample: _Sample, target: float | None) -> float:
        # Even a sample with no residual in it allows for one, so it never gives 0.
        return upper_limit(sample.residuals, max(self.seen, target or NOISE))

    def _required(self) -> int:
        # Cheap paths are taken in numbers, since they are the only defence against rare residuals.
        seconds = self._care.seconds + self._engine.work()[0] / 10
        return int(min(max(seconds / self._probe_cost, self._care.fewest), self._care.most))

    def _shortage(self, sample: _Sample, target: float | None) -> int:
        """The size of the next batch; 0 if the sample has settled the matter."""
        residuals = sample.residuals
        count, mean = len(residuals), float(residuals.mean())
        if residuals.max() == math.inf:
            return 0
        rare = float(residuals[sample.weights < _RARE_WEIGHT].sum()) / count
        if rare > max(mean / 2, (target or NOISE) / 20) and not self.is_wary:
            self._care, self._tilts = _WARY, tilts.mixture(self._program, _WARY.ladder, self._levels)
        if count < (required := self._required()):
            # A few paths do not overrule a whole sample that passed.
            is_hopeless = target is not None and mean > _HOPELESS * target and not self.is_confirming(target)
            return 0 if is_hopeless else min(required - count, max(count * 3, 64))
        if target is None or mean >= target or (limit := self._limit(sample, target)) <= target:
            return 0
        needed = count * min((limit - mean) / (target - mean), 1e9) ** 1.5
        affordable = max(2 * required, self._engine.work()[0] / 2 / self._path_cost)
        return count // 2 if needed <= affordable else 0

    def _rank(self, paths: tilts.Followed, seconds: Callable[[], float]) -> bool:
        path = paths.states[:, paths.weights[-1, :, 0].argmax()]
        if self._levels is None or tilts.depend_on_path(self._program):
            self._levels = tilts.rankings(self._engine, self._program, self._outcomes, path, seconds)
        self._tilts = tilts.mixture(self._program, self._care.ladder, self._levels)
        return True

    def _batch(self, scale: MeanScale, value: float, count: int, seconds: float) -> _Sample:
        paths = self._follow(count, scale.needs_bounds, seconds)
        residuals = np.where(paths.nodes[-1] < 0, math.inf, scale.residuals(paths, value))
        trials = Trials(paths.nodes[:-1], paths.states[:-1])
        return _Sample(residuals[0], paths.weights[-1, :, 0], residuals, trials)

    def _follow(self, count: int, keeps_bounds: bool, seconds: float) -> tilts.Followed:
        stages = len(self._program.stages)
        width = self._most_draws if keeps_bounds else self._draws
        count = max(min(count, _LARGEST_BATCH, _MOST_NUMBERS // (stages * width)), 1)
        # A Latin hypercube: each stage's draws are spread evenly over its outcomes.
        order, within = self._random.random((2, stages, count, self._draws))
        shares = (order.argsort(axis=1) + within) / count
        places = (np.arange(count) + self._random.random(count)) / count
        chosen = np.searchsorted(np.cumsum(self._tilts.shares[:-1]), places, side="right")
        shared, before = self._path_cost * count > _WORTH_THREADS * stages, self._engine.work()[1]
        self._last = tilts.Followed(
            *self._follower.follow(self._tilts, chosen, shares, keeps_bounds, shared, seconds)
        )
        self._path_cost = max((self._engine.work()[1] - before) / count, 1e-7)
        return self._last
