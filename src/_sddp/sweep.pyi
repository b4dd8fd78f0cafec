from typing import Any, final

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.floating[Any]]
_Ints = NDArray[np.integer]

@final
class Sweep:
    """Backward passes that take many arrivals at each stage."""

    def __init__(self, trainer: object, done: int, most_workers: int) -> None: ...
    def follow(self, paths: int, thresholds: _Floats | None, seconds: float) -> tuple[_Floats, int]:
        """Follow paths of the present policy, from whose states the next `run` draws its arrivals.

        With `thresholds` it also measures what the cuts and the duals lack at those states, and keeps the
        cuts that it finds on the way. The arguments and results are as for `run`.
        """

    def run(self, sizes: _Ints, thresholds: _Floats, seconds: float) -> tuple[_Floats, int]:
        """Work back through the stages. `seconds` is as for the engine.

        `sizes` (2, stages) are the numbers of arrivals at which to make cuts, and to store duals. A cut or
        a dual is kept if it gains more than its threshold, at an arrival of the mean weight.

        Returns the mean gains, shaped alike and inf where an LP was infeasible, and the number of new cuts.
        """
