import pytest

import wealth
from price_files import save


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes under a name, and reads its prices."""

    def saved_and_read(text, name="prices.csv", saved_as="utf-8", **options):
        return wealth.read_prices(save(tmp_path, text, name, saved_as), **options)

    return saved_and_read
