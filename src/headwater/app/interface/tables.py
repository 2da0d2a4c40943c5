"""A CSV artifact as a pandas table."""

import io

import pandas as pd

from headwater.app.problems.base import holds_ids, without_guard

# Before 3.1, pandas reads a number's last digit exactly only when asked. From 3.1, asking is deprecated.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def read_table(content: bytes) -> pd.DataFrame:
    """IDs stay text, exactly as the model has them: `007`, `1.10` and `NA` included. Only an empty cell is missing."""
    header = pd.read_csv(io.BytesIO(content), encoding="utf-8-sig", nrows=0).columns
    ids = [name for name in header if holds_ids(name)]
    table = pd.read_csv(
        io.BytesIO(content),
        encoding="utf-8-sig",
        dtype=dict.fromkeys(ids, str),
        keep_default_na=False,
        na_values=[""],
        **_EXACT,
    )
    for name in ids:
        table[name] = table[name].map(without_guard, na_action="ignore").astype(table[name].dtype)
    return table
