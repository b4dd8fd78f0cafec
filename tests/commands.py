"""Running the `wealth` command inside the test process."""

import contextlib
import io
import json
from typing import NamedTuple

from wealth.cli import main


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def text(self):
        """Standard output without its line breaks and padding."""
        return " ".join(self.out.split())


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        code = main(list(map(str, words)))
    return Finished(code, out.getvalue(), err.getvalue())


def as_json(*words):
    finished = command(*words, "--json")
    assert finished.code == 0, finished.err
    return json.loads(finished.out)


def complaint(*words):
    """The one line with which bad input is answered."""
    finished = command(*words)
    assert (finished.code, finished.out) == (2, "")
    (line,) = [line for line in finished.err.splitlines() if not line.startswith("wealth: warning")]
    return line
