"""Run a model over past prices, deciding on each date from earlier prices alone, beside benchmarks."""

import argparse
import warnings

import pandas as pd

import wealth
from wealth.analysis.backtesting.record import make_record
from wealth.analysis.backtesting.result import NotedWarning
from wealth.analysis.backtesting.setups import STRATEGIES
from wealth.cli import _values as values
from wealth.cli import market_options, options
from wealth.cli.backtest_mixes import Mixes, mixes_from_options
from wealth.cli.config import apply_config
from wealth.cli.data import (
    add_index_options,
    add_price_files,
    add_reading_options,
    holdings_from_options,
    index_from_options,
    levels_from_file,
    read_from_options,
)
from wealth.cli.files import add_file_options, check_file_options, deliver
from wealth.report.backtest import backtest_document, backtest_report

_TIME_LIMIT = 20.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_price_files(parser)
    add("--config", metavar="FILE.toml", help="a plan file, whose keys are these options")
    group = parser.add_argument_group("the walk", "--periods is its length: a year, or all after --start.")
    add = group.add_argument
    add(
        "--start",
        type=values.day,
        metavar="DATE",
        help="of the first trade (so that it ends with the prices)",
    )
    add("--strategy", type=str.lower, choices=STRATEGIES, default="adjusted", help="default: adjusted")
    add("--horizon", type=values.count, metavar="N", help="the most periods that a solve looks ahead (24)")
    add("--window", type=values.count, metavar="N", help="fit on this many periods (all earlier prices)")
    add("--calibrate", action="store_true", help="tighten the risk limits by their record up to each date")
    add_index_options(group)
    add(
        "--benchmark",
        action=Mixes,
        convert=str,
        metavar="NAME=A:0.6,B:0.4",
        help="a fixed mix to compare with, under the same costs and flows; may be repeated",
    )
    add("--risk-free", metavar="RATE|FILE", help="a yearly rate, or a file of a deposit's value (0)")
    add("--risk-free-column", metavar="NAME", help="its column in that file (the first)")
    options.add_model_options(parser)
    market_options.add_market_options(parser)
    options.add_solver_options(parser, _TIME_LIMIT)
    add_file_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    apply_config(args, options.ALTERNATIVES)
    check_file_options(args)
    prices = market_options.chosen_assets(args, read_from_options(args.files, args))
    periods = args.periods if "periods" in args.given else None
    dates = make_record(prices, args.start, periods, args.period, None).dates
    args.periods = len(dates) - 1
    held = holdings_from_options(prices, args, on=dates[0])
    index = index_from_options(args)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotedWarning)
        result = wealth.backtest(
            options.model_from_options(args, prices.columns, held),
            prices,
            market=market_options.market_from_options(args, prices.columns),
            start=dates[0],
            periods=args.periods,
            period=args.period,
            strategy=args.strategy,
            horizon=args.horizon,
            window=args.window,
            initial=options.initial_from_options(args, held),
            index=index,
            benchmarks=mixes_from_options(args, prices.columns),
            risk_free=_risk_free(args),
            calibrate=args.calibrate,
            seed=args.seed,
            sampling={"scenarios": args.scenarios},
            solving=options.solver_from_options(args),
        )
    deliver(args, result, backtest_report, backtest_document)
    return 0


def _risk_free(args: argparse.Namespace) -> "float | pd.Series[float] | None":
    try:
        return None if args.risk_free is None else values.fraction(args.risk_free)
    except values.BadValue:
        return levels_from_file(args.risk_free, args.risk_free_column, "risk_free_column", args)
