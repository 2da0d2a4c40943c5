"""Fitting a question's form to a model, and the run-length form."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from headwater.app.questions.forms import NO_MODEL, Field, by_type
from headwater.app.views import Network
from headwater.schema import or_default

RUN_LENGTH = [
    Field(
        "method",
        "Alternatives",
        choices={"Two": "pairwise", "Several, independent": "dudewicz_dalal"},
    ),
    Field("confidence", "Chance of choosing rightly", "0 to 1", default=0.95),
    Field("means", "Means", hint="One for each, with commas between.", kind="numbers"),
    Field("variances", "Variances", kind="numbers"),
    Field("delta", "Smallest difference that matters", hint="For two, the difference of the means if blank."),
    Field("n0", "Values behind each variance", hint="For several alternatives."),
    Field("cross_correlation", "Correlation between the two", "-1 to 1"),
    Field(
        "autocorrelation",
        "Autocorrelation",
        choices={"None, or the series'": None} | by_type(markov="Markov", fractional_gaussian="Fractional Gaussian"),
    ),
    Field("autocorrelation.rho", "Markov correlation at lag 1", "-1 to 1"),
    Field("autocorrelation.hurst", "Hurst coefficient", "0 to 1"),
]


def fitted(fields: Sequence[Field], network: Network | None, defaults: dict[str, Any]) -> list[Field]:
    """Those that apply to the network, with its units and with the values in `defaults`."""
    engine, units = (network.engine, network.units) if network else (NO_MODEL, {})

    def fit(each: Field) -> Field:
        default: Any = defaults
        for name in each.path.split("."):
            default = (default or {}).get(name)
        return replace(each, unit=each.unit.format_map(units), default=or_default(each.default, default))

    return [fit(each) for each in fields if each.engine in (None, engine)]
