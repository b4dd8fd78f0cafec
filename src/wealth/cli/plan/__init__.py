"""Plan an investment: today's portfolio and orders, what to expect of them, and a check of their risk."""

import argparse
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wealth.cli import INTERRUPTED, market_options, options
from wealth.cli import _values as values
from wealth.cli._parser import flag
from wealth.cli.config import apply_config
from wealth.cli.data import add_price_files, add_reading_options
from wealth.cli.files import add_file_options, check_file_options, check_folder, deliver
from wealth.cli.output import status
from wealth.cli.plan.examining import examine
from wealth.cli.plan.making import new_plan, saved_plan
from wealth.errors import InputError, WealthWarning
from wealth.policy.storage import POLICY_FILE
from wealth.report.plan import plan_document, plan_page, plan_report
from wealth.scenarios.sizing import check_size

MAX_PATHS = 200_000
_TIME_LIMIT = 60.0
_FREE_OF_POLICY = {"initial", "holdings", "seed", *market_options.MODEL_OF_RETURNS}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_price_files(parser)
    add("--config", metavar="FILE.toml", help="a plan file, whose keys are these options")
    before = len(parser._actions)
    options.add_model_options(parser)
    add = parser.add_argument_group("aims and limits that take several solves").add_argument
    add(
        "--max-withdrawal", action="store_true", help="find the largest level withdrawal that seldom runs out"
    )
    add(
        "--ruin",
        type=values.fraction,
        metavar="CHANCE",
        help="with it: the accepted chance of running out (5%%)",
    )
    add("--calibrate", action="store_true", help="tighten the risk limits by their record on these prices")
    market_options.add_market_options(parser)
    fixed = {action.dest for action in parser._actions[before:]} - _FREE_OF_POLICY
    parser.set_defaults(fixed_by_policy=fixed | {"relax", "lp_solver"})
    add = options.add_solver_options(parser, _TIME_LIMIT).add_argument
    add("--relax", action="store_true", help="loosen a limit that cannot be met, as little as it takes")
    add(
        "--certify",
        action="store_true",
        help="then prove a gap without sampling, within another --time-limit",
    )

    add = parser.add_argument_group("today's orders").add_argument
    add(
        "--flow",
        type=values.amount,
        metavar="AMOUNT",
        help="really paid in today, or out if negative (as planned)",
    )
    lots: dict[str, Any] = {"action": values.ByName, "convert": values.positive, "metavar": "[NAME=]SHARES"}
    add("--lot", **lots, help="order multiples of this many shares: 1 for whole shares")
    add("--max-assets", type=values.count, metavar="N", help="hold at most this many positions, beside cash")
    add("--min-trade", type=values.positive, metavar="AMOUNT", help="make no smaller trade")

    add = parser.add_argument_group("the outlook").add_argument
    add(
        "--paths", type=values.count, default=2000, metavar="N", help=f"simulated (2000; at most {MAX_PATHS})"
    )
    add("--frontier", action="store_true", help="also show expected final wealth under other limits")

    add = parser.add_argument_group("saved policies").add_argument
    add("--save", metavar="FILE", help="write the policy, also after Ctrl-C")
    add("--policy", metavar="FILE", help="use a saved policy, and train it on if it has not reached --gap")
    add(
        "--date",
        type=values.count,
        default=0,
        metavar="N",
        help="with --policy: the periods that have passed",
    )
    add("--regime", type=values.count, metavar="K", help="with --date: the market's regime, 0 the calmest")
    add(
        "--price-level",
        type=values.positive,
        metavar="X",
        help="with --date: consumer prices now over those at the start, such as 1.06 (as the plan assumed)",
    )
    add_file_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    started = time.perf_counter()
    apply_config(args, options.ALTERNATIVES)
    _check(args)
    with _noting_warnings() as warned, status("Planning") as update:
        plan = (new_plan if args.policy is None else saved_plan)(args, update)
        is_whole = examine(plan, args, update)
    plan.seconds, plan.warnings = time.perf_counter() - started, list(dict.fromkeys(warned))
    deliver(args, plan, plan_report, plan_document, plan_page)
    return 0 if is_whole else INTERRUPTED


def _check(args: argparse.Namespace) -> None:
    check_file_options(args)
    if not 2 <= args.paths <= MAX_PATHS:
        raise InputError(
            f"--paths must be from 2 to {MAX_PATHS:,}: 10,000 give every chance to half a point."
        )
    check_size(args.periods, args.scenarios or 1, 1)
    if args.max_withdrawal and args.relax:
        raise InputError(
            "--max-withdrawal takes the limits as they are: loosen them yourself, without --relax."
        )
    if args.save is not None:
        target = Path(args.save)
        check_folder(target.parent, "--save")
        if target.is_dir() or (
            target.is_file() and target.stat().st_size and not POLICY_FILE.recognises(target)
        ):
            raise InputError(
                f"--save would replace {args.save}, which is no policy file: choose another name."
            )
    if args.policy is None:
        if args.date or args.regime is not None or args.price_level is not None:
            raise InputError("--date, --regime and --price-level take up a saved plan: add --policy FILE.")
    elif fixed := sorted(args.given & args.fixed_by_policy):
        raise InputError(
            f"A saved policy keeps its model and its tree: leave out {flag(fixed[0])}, or --policy."
        )


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Keeps the warnings that are shown, since whoever reads the page or the JSON never sees the terminal."""
    noted, show = [], warnings.showwarning

    def note_and_show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, WealthWarning):
            noted.append(str(message))
        show(message, category, *place, **more)

    warnings.showwarning = note_and_show
    try:
        yield noted
    finally:
        warnings.showwarning = show
