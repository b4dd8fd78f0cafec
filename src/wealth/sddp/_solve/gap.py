"""Looks at the gap of a frozen policy: exactly where the tree allows it, and otherwise by a sample."""

import math
from collections.abc import Callable
from typing import NamedTuple

from _sddp.engine import Engine
from _sddp.failure import Halt
from wealth.errors import InputError
from wealth.sddp._program import Program
from wealth.sddp._solve.estimate import NOISE, Sampler
from wealth.sddp._solve.exact import follow_all_paths, is_mean, tree_size
from wealth.sddp._solve.passes import Trials
from wealth.sddp._solve.paths import Outcomes
from wealth.sddp._solve.scales import residual_scale
from wealth.sddp._solve.stopping import GapKind

# Trees are counted in LPs. A small one is always followed whole, and so is a modest one once the run has
# solved as many LPs, or if its gap cannot be estimated. The largest is followed to confirm a doubtful sample.
SMALL_TREE, MODEST_TREE, LARGEST_WHOLE_TREE = 2_000, 100_000, 1_000_000
_CONFIRMING_EFFORT = 2.0  # modelled seconds, or those of training if they are more


class Look(NamedTuple):
    """The policy's excess over the first stage's value, and where to train next."""

    excess: float  # inf if the policy is infeasible, NaN if not known
    kind: GapKind | None
    likely: float  # the best guess at it
    trials: Trials


class Examiner:
    """Chooses, look by look, between following every path and sampling some."""

    def __init__(
        self, engine: Engine, program: Program, outcomes: Outcomes, seed: list[int], *, all_paths: bool
    ) -> None:
        self._engine, self._program, self._outcomes, self._all_paths = engine, program, outcomes, all_paths
        self._size, self._scale = tree_size(program), residual_scale(program)
        if all_paths and self._size > LARGEST_WHOLE_TREE:
            raise InputError(
                f"Following all paths would take over {LARGEST_WHOLE_TREE:,} LPs an iteration. "
                'Use method="sddp".'
            )
        self._is_neutral = all(is_mean(stage.risk) for stage in program.stages)
        self.is_exact = all_paths or self._size <= (SMALL_TREE if self._is_neutral else MODEST_TREE)
        self._sampler = Sampler(engine, program, outcomes, seed)
        self._next_merge = 0.0  # in LPs solved

    @property
    def has_gap(self) -> bool:
        return self.is_exact or self._scale is not None

    def is_confirming(self, target: float) -> bool:
        return not self.is_exact and self._sampler.is_confirming(target)

    def note_gain(self, gain: float) -> None:
        """Training has found a residual of this size."""
        if NOISE < gain < math.inf:
            self._sampler.seen = gain

    def look(self, value: float, target: float | None, wanted: int, seconds: Callable[[], float]) -> Look:
        """`value` is the first stage's. A sample may be given up once it is clear that it misses `target`."""
        self.is_exact |= self._size <= min(MODEST_TREE, self._solves())
        if self.is_exact and (exact := self._follow_all(value, seconds, LARGEST_WHOLE_TREE)):
            return exact
        if self._scale is None:
            look = Look(math.nan, None, math.nan, self._sampler.scout(seconds))
        else:
            limit, mean, trials = self._sampler.estimate(self._scale, value, target, wanted, seconds)
            look = Look(limit, "estimated", mean, trials)
        try:
            return self._confirm(value, seconds, is_last=target is None or look.excess <= target) or look
        except Halt:
            return look

    def _confirm(self, value: float, seconds: Callable[[], float], *, is_last: bool) -> Look | None:
        """The exact gap, if paths meet so often that it is cheap, or if rare ones make it worth its cost."""
        trained, solves = self._engine.work()[0], self._solves()
        lp_cost = sum(self._engine.work()) / solves
        affordable = min(max(_CONFIRMING_EFFORT, trained) / lp_cost, LARGEST_WHOLE_TREE)
        if is_last and self._sampler.is_wary and self._size <= affordable:
            return self._follow_all(value, seconds, affordable)
        most = min(MODEST_TREE, affordable if self._sampler.is_wary or not self._scale else 10 * solves)
        if solves >= self._next_merge and self._sampler.paths_meet(most):
            if exact := self._follow_all(value, seconds, most):
                self.is_exact |= self._scale is None
                return exact
            self._next_merge = 2 * self._solves()
        return None

    def _follow_all(self, value: float, seconds: Callable[[], float], most: float) -> Look | None:
        walk = follow_all_paths(self._engine, self._program, self._outcomes, seconds, most)
        if walk is None:  # Paths that used to meet no longer do.
            self.is_exact, self._size = False, tree_size(self._program)
            return None
        self._size, excess = walk.solves, max(walk.value - value, 0)
        trials = walk.trials(self._program.widest_state, worst=self._is_neutral and not self._all_paths)
        return Look(excess, "exact", 0.0, trials)

    def _solves(self) -> int:
        return self._engine.counts()["solves"]
