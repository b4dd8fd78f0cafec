"""Price files, holdings files and the bundled sample."""

from wealth.data.prices import read_prices
from wealth.data.sample import sample_index, sample_prices

__all__ = ["read_prices", "sample_index", "sample_prices"]
