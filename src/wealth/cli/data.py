"""The options with which every command reads price files."""

import argparse
from collections.abc import Sequence

import pandas as pd

from wealth.data import read_prices, sample_prices


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle what a price file leaves open."""
    parser.add_argument_group("reading files")


def read_from_options(paths: Sequence[str], args: argparse.Namespace) -> pd.DataFrame:
    """Read `paths` as the reading options say, or the bundled sample if there are none."""
    return pd.concat([read_prices(path) for path in paths], axis=1) if paths else sample_prices()
