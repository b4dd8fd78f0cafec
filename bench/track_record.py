"""Delivered over promised CVaR on real history, for every generator, as it is and calibrated.

python bench/track_record.py 30_Industry_Portfolios.csv [--others] [GENERATOR ...]

The file is Kenneth French's, as downloaded. The 20 stocks are those that come with skfolio. `--others` runs
further histories, windows and limits in place of those two.

The calibrated column is a whole backtest. Scaling the record's losses would flatter it, because a plan that was
fully invested holds another mix under a tighter limit.
"""

import argparse
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_dataset

import wealth
from wealth._util.risk import cvar

GENERATORS = ["GBM", "StudentT", "Bootstrap", "GARCH", "HMM", "Filtered"]


def industries(file, table=0):
    """Prices from the monthly returns in one of the file's tables: 0 is value weighted, 1 equal weighted."""
    text = Path(file).read_text(encoding="ascii").split("Returns -- Monthly\n")[table + 1].split("\n\n")[0]
    returns = pd.read_csv(io.StringIO(text), index_col=0) / 100
    levels = np.vstack([np.ones(returns.shape[1]), (1 + returns).cumprod()])
    first = pd.to_datetime(str(returns.index[0]), format="%Y%m") - pd.Timedelta(days=1)
    return pd.DataFrame(levels, pd.date_range(first, periods=len(levels), freq="ME"), returns.columns)


def cases(file, others):
    """By name: prices, period, window, limit and confidence."""
    value, stocks = industries(file), load_sp500_dataset()
    if not others:
        return {
            "30 industries": (value, "month", 120, 0.06, 0.95),
            "20 stocks": (stocks, "month", 60, 0.06, 0.95),
        }
    return {
        "industries, equal weighted": (industries(file, 1), "month", 120, 0.06, 0.95),
        "industries from 1963": (value.loc["1963":], "month", 60, 0.04, 0.95),
        "last 10 industries": (value.iloc[:, 20:], "month", 240, 0.08, 0.99),
        "industries, by quarter": (value, "quarter", 60, 0.08, 0.95),
        "stocks, monthly prices": (stocks.resample("ME").last(), "month", 120, 0.05, 0.90),
        "last 10 stocks": (stocks.iloc[:, 10:], "month", None, 0.08, 0.95),
        "first 10 stocks, by week": (stocks.iloc[:, :10].loc["2003":], "week", 156, 0.03, 0.95),
    }


def measure(market, case, *, draws):
    prices, period, window, limit, confidence = case
    model = wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(limit, confidence)], cash_rate=0.0)
    options = {"market": market, "window": window, "period": period, "solving": {"threads": 1}}
    options["sampling"] = {"method": "monte-carlo", "scenarios": draws} if draws else None
    record = wealth.track_record(model, prices, **options)
    table = record.table
    run = wealth.backtest(model, prices, start=table.index[0], horizon=1, calibrate=True, **options)
    figures = {"periods": len(table), "error": record.error}
    for name, losses in (("as it is", table["loss"]), ("calibrated", run.periods["loss"])):
        delivered = cvar(losses, confidence)
        figures |= {name: delivered / limit, f"return/CVaR {name}": -losses.mean() / delivered}
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("generators", nargs="*", default=GENERATORS)
    parser.add_argument("--others", action="store_true")
    parser.add_argument("--draws", type=int, help="so many plain draws, which are quicker than the default")
    args = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", wealth.WealthWarning)
    for name, case in cases(args.file, args.others).items():
        for generator in args.generators:
            figures = measure(getattr(wealth, generator)(), case, draws=args.draws)
            print(f"{name}, {generator}:", ", ".join(f"{k} {v:.4g}" for k, v in figures.items()), flush=True)


if __name__ == "__main__":
    main()
