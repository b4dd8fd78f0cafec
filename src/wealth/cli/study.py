"""Run the twelve cases of Alexandrino's 2017 thesis with its settings, over several seeds."""

import argparse

import wealth
from wealth.cli import _values as values
from wealth.cli.data import (
    add_index_options,
    add_price_files,
    add_reading_options,
    index_from_options,
    read_from_options,
)
from wealth.cli.files import add_file_options, check_file_options, deliver
from wealth.report.study import study_document, study_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_price_files(parser)
    group = parser.add_argument_group("the study")
    add = group.add_argument
    add_index_options(group)
    add("--start", type=values.day, metavar="DATE", help="of the first trade (a year before the prices end)")
    add("--seeds", type=values.count, default=3, metavar="N", help="the number of trees for each case (3)")
    add("--seed", type=values.count, default=0, metavar="N", help="the first of them (0)")
    add("--thesis-only", action="store_true", help="leave out the runs on the default scenarios")
    add_file_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    check_file_options(args)
    result = wealth.study(
        read_from_options(args.files, args),
        index=index_from_options(args),
        start=args.start,
        seeds=range(args.seed, args.seed + args.seeds),
        compare=not args.thesis_only,
    )
    deliver(args, result, study_report, study_document)
    return 0
