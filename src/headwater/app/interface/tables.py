"""A CSV artifact as a pandas table."""

import io
import re

import pandas as pd

# A column holds IDs if its name ends in the word for an element, as `pipe` and `limiting_node` do.
_ID_COLUMN = re.compile(
    r"(^|[_ ])(id|name|node|junction|tank|reservoir|outfall|link|pipe|conduit|pump|valve|sensor|site|scenario|case)$",
    re.IGNORECASE,
)
# The apostrophe that keeps a spreadsheet from running an ID as a formula.
_FORMULA_GUARD = r"^'(?=\s*[=+\-@])"


def read_table(content: bytes) -> pd.DataFrame:
    """IDs stay text, exactly as the model has them: `007`, `1.10` and `NA` included. Only an empty cell is missing."""
    header = pd.read_csv(io.BytesIO(content), encoding="utf-8-sig", nrows=0).columns
    ids = [name for name in header if _ID_COLUMN.search(name)]
    table = pd.read_csv(
        io.BytesIO(content),
        encoding="utf-8-sig",
        dtype=dict.fromkeys(ids, str),
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    for name in ids:
        table[name] = table[name].replace(_FORMULA_GUARD, "", regex=True)
    return table
