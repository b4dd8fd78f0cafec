"""The compiled SDDP engine. Its one client is `wealth.sddp`."""

import ctypes
import sys
from pathlib import Path

import highsbox


def _load_highs() -> ctypes.CDLL:
    """Load HiGHS from its own package, so that the extension finds it by name and holds no path."""
    root = Path(highsbox.highs_dist_dir())
    pattern = {"win32": "bin/highs.dll", "darwin": "lib/libhighs*.dylib"}.get(
        sys.platform, "lib/libhighs.so*"
    )
    for library in sorted(root.glob(pattern)):
        return ctypes.CDLL(str(library))
    raise ImportError(f"The HiGHS library is missing from {root}: reinstall the highsbox package.")


_highs = _load_highs()
