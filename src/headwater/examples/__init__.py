"""The example networks and specs that ship with Headwater."""

from dataclasses import dataclass
from pathlib import Path

from headwater.errors import InputError

_HERE = Path(__file__).parent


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
}


def find(name: str) -> Example:
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. The examples are {', '.join(EXAMPLES)}.")
    return EXAMPLES[name]
