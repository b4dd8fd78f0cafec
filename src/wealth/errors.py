"""The exceptions and the warning that the package raises."""


class WealthError(Exception):
    """Base of every error that `wealth` raises on purpose."""


class InputError(WealthError, ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


class InfeasibleError(WealthError):
    """No decision meets the constraints.

    For a risk limit, `date` is the date at fault and `tightest` the tightest limit that can be met there.
    """

    def __init__(self, message: str, date: int | None = None, tightest: float | None = None) -> None:
        super().__init__(message)
        self.date = date
        self.tightest = tightest


class SolverError(WealthError):
    """A linear program is unbounded, or could not be solved even from a cold start."""


class WealthWarning(UserWarning):
    """A result was produced, but something about it deserves a look."""
