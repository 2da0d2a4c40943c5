"""`headwater.Client`: jobs on a server."""

from typing import Self

from headwater.app.interface.job_handle import JobHandle
from headwater.app.interface.networks import NetworkLike, read_network
from headwater.app.interface.remote import RemoteService
from headwater.app.interface.specs import SpecLike, read_spec
from headwater.app.store.jobs import Status
from headwater.app.studies.comparison import Comparison
from headwater.app.views import Job
from headwater.errors import InputError

_PAGE_SIZE = 500


class Client:
    """A connection to a Headwater server.

    Any call may raise `AccessError` if the key is refused, or `ServerError` if the server cannot be reached.

    Args:
        url: The server's address, such as "http://127.0.0.1:8000".
        key: An API key, if the server needs one.
    """

    def __init__(self, url: str, key: str | None = None) -> None:
        self._service = RemoteService(url, key)

    def __repr__(self) -> str:
        return f"Client({self._service.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. Jobs go on running, and results already fetched still work."""
        self._service.close()

    def submit(self, spec: SpecLike, network: NetworkLike | None = None) -> JobHandle:
        """Queue a job, and return without waiting for it. The arguments are those of `headwater.solve`.

        Raises:
            InputError: The spec or the network is wrong.
            BusyError: You have too many unfinished jobs, or have sent too many requests.
        """
        service, upload = self._service, read_network(network)
        return JobHandle(service, service.submit(read_spec(spec, upload, service.network_file), upload).id)

    def job(self, job_id: str) -> JobHandle:
        """An earlier job. Raises `NotFoundError` if you have none with this id."""
        if not isinstance(job_id, str) or not job_id.strip(". "):
            raise InputError(f"job_id: give a job's id, not {job_id!r}.")
        return JobHandle(self._service, self._service.job(job_id).id)

    def jobs(
        self, q: str = "", *, status: Status | None = None, question: str | None = None, network_id: str | None = None
    ) -> list[Job]:
        """Your jobs, newest first. Give a job's `id` to `job` for its result.

        Args:
            q: Text to find in names and notes, in any case.
            status: Only those with this status.
            question: Only those of this `problem.type`.
            network_id: Only those on this network.
        """
        found: list[Job] = []
        while True:
            page = self._service.jobs(_PAGE_SIZE, len(found), status, question, network_id, q)
            found += page.items
            if not page.items or len(found) >= page.total:
                return found

    def compare(self, *jobs: JobHandle | Job | str) -> Comparison:
        """Compare two or more jobs, or their ids, with the first.

        Raises:
            InputError: There are too few jobs, or they ask different questions.
            ConflictError: One of them has not succeeded.
        """
        return self._service.compare([each if isinstance(each, str) else each.id for each in jobs])
