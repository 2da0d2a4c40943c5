"""Finding what a spec names in a model."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

from headwater.errors import InputError, suggestion
from headwater.simulators.inp import fold


class Names:
    """The IDs of one kind of element. A name that differs only in case, or in how its accents are encoded, is accepted
    where that is unambiguous.
    """

    def __init__(self, kind: str, ids: Iterable[str]) -> None:
        self._kind = kind
        self._order = {name: index for index, name in enumerate(ids)}
        counts = Counter(map(_loosely, self._order))
        self._by_folded = {_loosely(name): name for name in self._order if counts[_loosely(name)] == 1}

    def find(self, name: str) -> str | None:
        return name if name in self._order else self._by_folded.get(_loosely(name))

    def one(self, name: str, where: str) -> str:
        found = self.find(name)
        if found is None:
            raise InputError(f"{where}: the model has no {self._kind} {name!r}.{suggestion(name, self._order)}")
        return found

    def many(self, names: Iterable[str], where: str) -> list[str]:
        """The model's IDs for these names, in the order given."""
        found = [self.one(name, where) for name in names]
        for name, count in Counter(found).items():
            if count > 1:
                raise InputError(f"{where}: {self._kind} {name!r} is listed twice. List it once.")
        return found

    def keys_of(self, table: Mapping[str, float], where: str) -> dict[str, float]:
        """A table by ID, with the model's own spelling of each."""
        return dict(zip(self.many(table, where), table.values(), strict=True))

    def in_model_order(self, ids: Iterable[str]) -> list[str]:
        return sorted(ids, key=self._order.__getitem__)


def _loosely(name: str) -> str:
    return fold(unicodedata.normalize("NFC", name))
