import pytest

from histories import prices_from, switching


@pytest.fixture
def prices(tmp_path, monkeypatch):
    """Three assets, also saved as prices.csv in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    table = prices_from(switching(800)[0], start="2020-01-01").round(4)
    table.to_csv("prices.csv")
    return table
