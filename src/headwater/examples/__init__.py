"""The example networks and specs that ship with Headwater."""

from dataclasses import dataclass
from importlib.metadata import distribution
from pathlib import Path

from headwater.errors import InputError

_HERE = Path(__file__).parent
# Found without importing wntr, which takes seconds.
_WNTR_NETWORKS = Path(str(distribution("wntr").locate_file("wntr/library/networks")))


@dataclass(frozen=True)
class Example:
    title: str
    network: Path | None
    spec: Path

    @property
    def paths(self) -> list[Path]:
        return [self.network, self.spec] if self.network else [self.spec]


EXAMPLES = {
    "river-steady": Example("Sensors on a river in steady flow", _HERE / "river.inp", _HERE / "river-steady.json"),
    "river-rain": Example("Sensors on a river under random storms", _HERE / "river.inp", _HERE / "river-rain.json"),
    "eleven-pipes": Example(
        "Pipe sizes on a small pumped network", _HERE / "eleven-pipes.inp", _HERE / "eleven-pipes.json"
    ),
    "net2": Example("Pipe sizes on EPANET's Net2", _WNTR_NETWORKS / "Net2.inp", _HERE / "net2.json"),
    "aquifer": Example("Pumping a benzene plume out of a sandy aquifer", None, _HERE / "aquifer.json"),
}


def find(name: str) -> Example:
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. The examples are {', '.join(EXAMPLES)}.")
    return EXAMPLES[name]
