"""The ways in which the engine's work can end early."""

from collections.abc import Sequence


class StageFailure(Exception):
    """An outcome's LP is "infeasible" whatever is decided before it, is "unbounded", or stays "unsolved"."""

    def __init__(self, kind: str, stage: int, node: int, outcome: int, state: Sequence[float]) -> None:
        super().__init__(kind, stage, node, outcome, state)
        self.kind, self.stage, self.node, self.outcome, self.state = kind, stage, node, outcome, state


class Halt(Exception):
    """The deadline has passed, or another thread has failed."""
