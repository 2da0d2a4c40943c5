"""A project that stays open in an engine process for one loading case, while designs come and go."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TypeVar

from headwater.simulators.epanet.connectivity import Connectivity
from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.pipework import Fitter, Pipework
from headwater.simulators.epanet.toolkit import LinkValue, NodeValue, Recorder


class Session:
    def __init__(self, loading: Loading) -> None:
        self.loading, self.model, self.project = loading, loading.model, loading.open()
        self.connectivity, self._fitter = (
            Connectivity(loading.model),
            Fitter(self.project, loading.model, loading.closed_links),
        )
        self._nodes: dict[NodeValue, Recorder] = {}
        self._links: dict[LinkValue, Recorder] = {}

    def fit(self, pipework: Pipework) -> None:
        links = self.project.link_count
        self._fitter.fit(pipework)
        self.pipework = pipework
        if self.project.link_count != links:
            self._links = {}

    def nodes(self, what: NodeValue) -> Recorder:
        if what not in self._nodes:
            self._nodes[what] = self.project.nodes(what)
        return self._nodes[what]

    def links(self, what: LinkValue) -> Recorder:
        """With a column for each twin, after the model's own links."""
        if what not in self._links:
            self._links[what] = self.project.links(what)
        return self._links[what]


S = TypeVar("S", bound=Session)


@lru_cache(maxsize=12)
def _kept(kind: type[Session], loading: Loading) -> Session:
    return kind(loading)


@contextmanager
def session_for(kind: type[S], loading: Loading, pipework: Pipework) -> Iterator[S]:
    """The open session of this kind, with these pipes. One that fails midway is not used again."""
    try:
        session = _kept(kind, loading)  # type: ignore[arg-type]
        assert isinstance(session, kind)
        session.fit(pipework)
        yield session
    except BaseException:
        _kept.cache_clear()
        raise
