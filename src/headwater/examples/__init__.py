"""The example networks and specs that ship with Headwater."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from headwater.errors import InputError

_HERE = Path(__file__).parent
# Found without importing wntr, which takes seconds.
_WNTR = find_spec("wntr")


@dataclass(frozen=True)
class Example:
    """An example job: the paths of its spec and, if the question takes one, of its model."""

    title: str
    network: Path | None
    spec: Path

    @property
    def paths(self) -> list[Path]:
        return [self.network, self.spec] if self.network else [self.spec]


EXAMPLES = {
    "check": Example("A check of a small pumped network", _HERE / "eleven-pipes.inp", _HERE / "check.json"),
    "upgrade": Example("An upgrade for growth and fire flow", _HERE / "eleven-pipes.inp", _HERE / "upgrade.json"),
    "river-steady": Example("Sensors on a river in steady flow", _HERE / "river.inp", _HERE / "river-steady.json"),
    "river-rain": Example("Sensors on a river under random storms", _HERE / "river.inp", _HERE / "river-rain.json"),
    "tap-water": Example("Sensors that protect the most people", _HERE / "eleven-pipes.inp", _HERE / "tap-water.json"),
    "eleven-pipes": Example(
        "Pipe sizes on a small pumped network", _HERE / "eleven-pipes.inp", _HERE / "eleven-pipes.json"
    ),
    "storm-sewer": Example("Larger storm sewers and a tank", _HERE / "storm-sewer.inp", _HERE / "storm-sewer.json"),
    "aquifer": Example("Pumping a benzene plume out of a sandy aquifer", None, _HERE / "aquifer.json"),
    "site": Example("Clean-up on a three-layer MODFLOW 6 model", _HERE / "site.zip", _HERE / "site.json"),
}
UNAVAILABLE: dict[str, str] = {}
"""The examples that this installation lacks, each with the reason."""

if _WNTR and _WNTR.origin:
    _NET2 = Path(_WNTR.origin).parent / "library" / "networks" / "Net2.inp"
    EXAMPLES["net2"] = Example("Pipe sizes on EPANET's Net2", _NET2, _HERE / "net2.json")
else:
    UNAVAILABLE["net2"] = (
        "Its network comes with WNTR, which is not installed. Use Python 3.13 or earlier, or a C++ compiler, "
        'and run pip install ".[wntr]" in Headwater\'s folder.'
    )


def named(*names: str) -> dict[str, Example]:
    """The examples with these names, leaving out any that this installation lacks."""
    return {name: EXAMPLES[name] for name in names if name not in UNAVAILABLE}


def find(name: str, among: Mapping[str, Example] = EXAMPLES) -> Example:
    """The example called `name` in `among`.

    Raises `InputError` if there is none, or this installation cannot run it.
    """
    if name in UNAVAILABLE:
        raise InputError(f"The example {name} cannot run. {UNAVAILABLE[name]}")
    if name not in among:
        raise InputError(f"There is no example {name!r}. The examples are {', '.join(among)}.")
    return among[name]
