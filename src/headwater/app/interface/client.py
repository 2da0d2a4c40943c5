"""`headwater.Client`: jobs on a server."""

from typing import Self

from headwater.app.interface.job_handle import JobHandle
from headwater.app.interface.networks import NetworkLike, read_network
from headwater.app.interface.remote import RemoteService
from headwater.app.interface.specs import SpecLike, read_spec
from headwater.errors import InputError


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
        return JobHandle(self._service, self._service.submit(read_spec(spec), read_network(network)).id)

    def job(self, job_id: str) -> JobHandle:
        """An earlier job. Raises `NotFoundError` if you have none with this id."""
        if not isinstance(job_id, str) or not job_id.strip(". "):
            raise InputError(f"job_id: give a job's id, not {job_id!r}.")
        return JobHandle(self._service, self._service.job(job_id).id)
