"""Which rows and columns of a spreadsheet are data."""

import statistics

import numpy as np
import pytest

from headwater.app.run_length.table import read_table
from headwater.errors import InputError

SERIES = {
    "Weir": [412.6, 388.15, 530.4, 461.75, 349.9, 497.3, 405.2],
    "Tunnel": [371.5, 440.8, 395.25, 512.1, 428.7, 366.4, 450.9],
}
ROWS = [f"{weir},{tunnel}" for weir, tunnel in zip(*SERIES.values(), strict=True)]
YEARS = list(range(1991, 1998))
STATISTICS = [
    sum,
    statistics.mean,
    statistics.stdev,
    statistics.pstdev,
    statistics.variance,
    min,
    max,
    statistics.median,
    len,
]


def summary(statistic, digits=1):
    return ",".join(f"{statistic(values):.{digits}f}" for values in SERIES.values())


def read(*lines, **options):
    return read_table("\n".join(lines).encode(), **options)


def indexed(index):
    return [f"{label},{row}" for label, row in zip(index, ROWS, strict=True)]


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("digits", [0, 2])
def test_a_summary_is_found_by_its_numbers(statistic, digits):
    row = summary(statistic, digits)
    for label in ("Součet", "", f"{statistic(YEARS):.1f}", f"{statistic(YEARS):.0f}"):
        assert read("Rok,Weir,Tunnel", *indexed(YEARS), f"{label},{row}").series == SERIES
    assert read("Rok,Weir,Tunnel", f"合計,{row}", *indexed(YEARS)).series == SERIES
    assert read(f"合計,{row}", "Rok,Weir,Tunnel", *indexed(YEARS)).series == SERIES
    assert read("Case,Weir,Tunnel", *indexed("abcdefg"), f"h,{row}").series == SERIES
    assert read("Weir,Tunnel", *ROWS, row).series == SERIES
    assert read("Weir,Tunnel", row, *ROWS).series == SERIES
    assert read("Weir,Tunnel", *ROWS, f"{row},Summe").series == SERIES


def test_a_block_of_summaries_may_be_longer_than_the_data_and_hold_unknown_ones():
    block = [f"{statistic.__name__},{summary(statistic)}" for statistic in STATISTICS]
    for index in (YEARS, "abcdefg"):
        table = read("Rok,Weir,Tunnel", *indexed(index), "", "Statistics", *block, "Skew,0.39,0.71")
        assert table.series == SERIES and table.source.lines == "2-8"
    assert read("Weir,Tunnel", *ROWS, *map(summary, STATISTICS)).series == SERIES


def test_subtotals_are_left_out():
    rows = indexed(YEARS)
    first, second = (",".join(f"{sum(v[part]):.2f}" for v in SERIES.values()) for part in (slice(3), slice(3, 7)))
    table = read("Rok,Weir,Tunnel", *rows[:3], f"Mezi,{first}", *rows[3:], f"Mezi,{second}", f"Vše,{summary(sum)}")
    assert table.series == SERIES and table.source.lines == "2-4,6-9"


@pytest.mark.parametrize("last", [f"1998,{summary(statistics.mean)}", "1998*,433.3,401.2", "Forecast,433.3,401.2"])
def test_data_that_look_like_a_summary_are_kept_with_a_warning(last):
    table = read("Rok,Weir,Tunnel", *indexed(YEARS), last)
    assert table.source.rows == 8 and "Line 9" in table.warnings[0]


@pytest.mark.parametrize("most", [1, 5, 30, 1000])
def test_random_counts_lose_no_row_or_column(most):
    random = np.random.default_rng(0)
    for rows in (5, 8, 12, 30) * 3:
        values = random.integers(most + 1, size=(rows, 3))
        table = read("a,b,c", *(",".join(map(str, row)) for row in values))
        assert list(table.series.values()) == values.T.tolist()


@pytest.mark.parametrize(
    "index",
    [
        [199110, 199111, 199112, 199201, 199202, 199203, 199204],
        [19910130, 19910131, 19910201, 19910202, 19910205, 19910206, 19910207],
        [f"0{day}.02.1991" for day in range(1, 8)],
        [f"{month}.1991" for month in range(1, 8)],
        [10, 11, 12, 1, 2, 3, 4],
        [1991, 1991, 1992, 1992, 1995, 1995, 1996],
        [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5],
        [3, 1, 2, 7, 5, 6, 4],
        [918273645, 12345, 564738291, 77120934, 2038475610, 39485761, 1203948576],
    ],
)
def test_an_index_is_found_by_its_numbers(index):
    assert read("X,Weir,Tunnel", *indexed(index)).series == SERIES
    assert read("X,Weir,Tunnel", *indexed(index), f",{summary(sum)}").series == SERIES
    assert read("Weir,Tunnel,X", *(f"{row},{label}" for row, label in zip(ROWS, index, strict=True))).series == SERIES


def test_the_answer_says_what_was_used(client):
    content = "\n".join(["Seed,Weir,Tunnel", *indexed([42, 7, 311, 99, 5, 640, 18]), f"Σ,{summary(sum)}"])
    question = {"method": "dudewicz_dalal", "delta": 50}
    reply = client.post("/v1/run-length", params=question, content=content, headers={"content-type": "text/csv"})
    assert reply.json()["source"]["summary"] == (
        "Used 7 rows (lines 2-8) of the columns Weir, Tunnel. "
        "Left out the column 'Seed' (an index, by its name), line 9, 'Σ' (the sum of the rows used)."
    )


def test_the_user_can_choose_the_rows_and_columns():
    lines = ["Rok,Weir,Tunnel", *indexed(YEARS), f"0,{summary(len)}"]
    table = read(*lines, wanted_columns=["Rok", "Weir"], wanted_lines="2-3,9")
    assert table.series == {"Rok": [1991, 1992, 0], "Weir": [412.6, 388.15, 7]}
    with pytest.raises(InputError, match="no numbers under Dam"):
        read(*lines, wanted_columns=["Dam"])
