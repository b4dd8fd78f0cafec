"""One table, saved in spellings drawn at random, reads back as the same table."""

import csv
import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

import wealth
from price_files import assert_same, save, walk, written

NAMES = ["AAPL", "PETR4", "BRK.B", "^GSPC", "LOW", "NA", "Itaú PN", "S&P 500", "7203", "Gold, spot"]
NUMBERS = [
    "1234.56",
    "1234,56",
    "1,234.56",
    "1.234,56",
    "1 234,56",
    "1'234.56",
    "$1,234.56",
    "R$ 1.234,56",
    "1234,56 €",
]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%b %d, %Y", "%m/%d/%Y 16:00"]
DATES += ["%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT22:00:00-05:00"]
LABELS = [  # of the date, the asset, the adjusted close and two columns to be passed over
    ("Date", "Ticker", "Adj Close", "Close", "Open"),
    ("Data", "Ativo", "Fechamento", "Abertura", "Máxima"),
    ("Datum", "Symbol", "Schlusskurs", "Eröffnung", "Hoch"),
    ("Fecha", "Símbolo", "Cierre ajustado", "Cierre", "Apertura"),
]
TITLES = [
    [],
    [],
    [["Prices"]],
    [["Closes; daily, adjusted"], []],
    [["Exported", "2024-06-30"], ["Currency", "USD"], []],
]
FOOTERS = [[], [], [[], ["Source: a vendor, 2024"]], [["Prices are delayed by 15 minutes."]], [[], []]]


def random_prices(rng):
    start = pd.Timestamp("1995-01-01") + pd.Timedelta(days=rng.randrange(10_000))
    dates = pd.date_range(
        start, periods=rng.choice([25, 25, 120]), freq=rng.choice(["B", "D", "W-FRI", "ME"])
    )
    dates = (
        dates[dates < "2025"].as_unit("ns")
        if dates[24].year < 2025
        else pd.bdate_range(start, periods=25).as_unit("ns")
    )
    prices = walk(rng.sample(NAMES, rng.randint(1, 4)), dates, rng.randrange(999), rng.choice([30, 990, 1e5]))
    for asset in range(1, prices.shape[1]):
        prices.iloc[rng.sample(range(len(dates)), 3), asset] = np.nan
    return prices


def tables(rng, prices):
    """The header and the rows of each file, by its name."""
    case = rng.choice([str, str.upper, str.lower])
    date, ticker, *fields = map(case, rng.choice(LABELS))
    style, form, blank = rng.choice(NUMBERS), rng.choice(DATES), rng.choice(["", "null", "-", "#N/A"])
    order = rng.sample(range(3), 3)
    prices = prices.iloc[:: rng.choice([1, -1])]
    days = list(prices.index.strftime(form))
    cells = {
        name: [[blank if np.isnan(p) else written(p + field, style) for field in range(3)] for p in column]
        for name, column in prices.items()
    }

    def rows(columns):
        return [[day, *(cells[name][row][field] for name, field in columns)] for row, day in enumerate(days)]

    labels = [fields[field] for field in order]
    match rng.choice(["wide", "long", "stacked", "folder"]):
        case "wide":
            return {"prices": ([[date, *cells]], rows([(name, 0) for name in cells]))}
        case "long":
            body = [[name, *row] for name in cells for row in rows([(name, field) for field in order])]
            return {"prices": ([[ticker, date, *labels]], body)}
        case "stacked":
            columns = [(name, field) for field in order for name in cells]
            header = [["Price", *(fields[f] for _, f in columns)], ["Ticker", *(name for name, _ in columns)]]
            return {
                "prices": ([*header[:: rng.choice([1, -1])], [date] + [""] * len(columns)], rows(columns))
            }
    return {name: ([[date, *labels]], rows([(name, field) for field in order])) for name in cells}


def saved(rng, header, body):
    separator, end, pad = rng.choice(",;\t"), rng.choice(["\n", "\r\n", "\r"]), rng.choice(["", "", " "])
    body.insert(rng.randrange(len(body)), rng.choice([[], [""] * len(body[0])]))
    rows = [*rng.choice(TITLES), *header, *body, *rng.choice(FOOTERS)]
    if rng.random() < 0.3:  # as a spreadsheet does
        width = len(header[0]) + rng.randrange(2)
        rows = [row + [""] * (width - len(row)) for row in rows]
    text = io.StringIO()
    text.write(rng.choice(["", "", f"sep={separator}{end}"]))
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows([pad + cell + pad for cell in row] for row in rows)
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(data) if rng.random() < 0.2 else data


@pytest.mark.filterwarnings("ignore:.*does not say its encoding")
@pytest.mark.parametrize("seed", range(200))
def test_every_spelling_reads_back_the_same_table(tmp_path, seed):
    rng = random.Random(seed)
    prices = random_prices(rng)
    paths = [save(tmp_path, saved(rng, *table), f"{name}.csv") for name, table in tables(rng, prices).items()]
    assert_same(wealth.read_prices(paths), prices)
