"""The size of each sweep, and how it is shared among the stages.

The numbers here were chosen on savers, retirees and funds of 3 to 20 assets over 12 to 60 stages.
"""

import math
from collections.abc import Callable

import numpy as np

from _sddp.engine import Engine
from _sddp.sweep import Sweep
from wealth._util.arrays import Floats

_FIRST, _LARGEST = 8.0, 4096.0  # arrivals a stage
_AIM = 0.6  # of the target, which leaves room for the estimate's margin
_ORDER = 1.6  # Residuals fall as this power of the size; 2 would be the best possible in one dimension.
_NEAR, _AGAIN = 3.0, 0.7  # Within so many targets, a sweep of the same size leaves this share of them.
_MET = 0.25  # Below this share of the target, what is left lies in rare states, which only a look finds.
_SHRINKING, _LEAST_GROWTH, _FIRST_GROWTH, _MOST_GROWTH = 0.7, 1.08, 4.5, 8.0
_TRUST = 1.7  # Growth is at most this power of the last sweep's progress.
_LONGEST = 1.5  # modelled seconds, beyond which a sweep grows no more, so that progress is still reported
_PATH_SHARE, _MOST_PATHS, _MOST_PROBES = 0.35, 256, 32  # of the arrivals
_WORTH = np.array([[1.0], [4.5]])  # of a gain, by a cut and by a dual, which is so much cheaper to find
_LEAST_SHARE = 0.2  # of the arrivals that a stage would get if all were alike
_SLIGHT = 0.25  # of a stage's part of the target: a cut or dual that gains less is not kept
_LEFT = 1.15  # what a look finds, over what the probes did


class Sweeps:
    """Gives each stage arrivals in proportion to what it gained last time, for cuts and for duals.

    After each sweep a few paths probe the new policy. The residuals that they meet size the next sweep.
    """

    def __init__(self, engine: Engine, stages: int, done: int) -> None:
        self._engine, self._job = engine, Sweep(engine.trainer, done, engine.most_workers())
        self._size, self._shares = _FIRST, np.ones((2, stages))
        self._gains: Floats = np.zeros((2, stages))
        self._probes = 0

    def run(self, target: float, seconds: Callable[[], float]) -> tuple[float, int, int]:
        """Returns an estimate of the policy's summed residuals, and the numbers of new cuts and of paths."""
        stages, before = self._shares.shape[1], self._engine.work()[0]
        sizes = np.ceil(self._size * self._shares).astype(np.intc)
        # A stage whose states are still tiny has tiny gains, and they count all the same.
        thresholds = _SLIGHT * np.minimum(target / stages * self._shares / _WORTH, 2 * self._gains)
        paths = min(math.ceil(self._size * _PATH_SHARE), _MOST_PATHS)
        most_growth = _MOST_GROWTH if self._probes else _FIRST_GROWTH
        if paths > 1.4 * self._probes:  # Otherwise the last probes' states will do.
            self._job.follow(paths, None, seconds())
        self._gains, added = self._job.run(sizes, thresholds, seconds())
        self._probes = min(paths, _MOST_PROBES)
        residuals, added_by_probes = self._job.follow(self._probes, thresholds, seconds())
        met, left = float(self._gains.sum()), max(float(residuals.sum()), 1e-3 * target)
        if 0 < met < math.inf:
            self._shares = np.sqrt(self._shares * (self._gains * _WORTH * (stages / met) + _LEAST_SHARE))
        if met + left < math.inf:
            most_growth = min(most_growth, max(_LONGEST / (self._engine.work()[0] - before + 1e-9), 1))
            growth = min(_growth(met / left, left / target), most_growth)
            self._size = min(max(self._size * growth, _FIRST), _LARGEST)
        return left * _LEFT, added + added_by_probes, paths


def _growth(progress: float, distance: float) -> float:
    """Of the next sweep, if the last one divided the residuals by `progress` and left `distance` targets.

    Where progress is slow the policy's states are still moving, and many small sweeps beat a large one.
    """
    if distance < _MET:
        return _SHRINKING
    needed: float = (distance * (_AGAIN if distance < _NEAR else 1) / _AIM) ** (1 / _ORDER)
    if needed > 1.3 * _MOST_GROWTH:  # Two steps are needed, and the first may be the smaller.
        needed = max(math.sqrt(needed) / 1.3, needed / _MOST_GROWTH)
    trusted: float = progress**_TRUST
    return max(min(needed, trusted), _LEAST_GROWTH)
