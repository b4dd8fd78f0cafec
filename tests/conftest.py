from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout whose `data` holds files that may not be redistributed."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the outside data, which may not be redistributed, is not beside this checkout")
    return SHARED
