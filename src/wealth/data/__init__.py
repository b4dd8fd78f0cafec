"""Price files, holdings files and the bundled sample.

A file passes through `sources` (bytes), `formats` (a grid of cells), `layout` (where the table lies),
`shapes` (what its columns mean) and `extraction` (dates and numbers). `prices` joins and checks the results.
"""

from wealth.data.holdings import read_holdings
from wealth.data.prices import read_prices
from wealth.data.sample import sample_index, sample_prices

__all__ = ["read_holdings", "read_prices", "sample_index", "sample_prices"]
