"""A server's HTTP API, with the methods and the errors of `Service`."""

import json
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel

from headwater import __version__, errors
from headwater.app.jobs.service import Upload
from headwater.app.questions import registry
from headwater.app.results import History, Result
from headwater.app.settings import is_loopback
from headwater.app.studies.comparison import Comparison
from headwater.app.views import Job, Network, Page

M = TypeVar("M", bound=BaseModel)

_ERRORS: dict[int, type[errors.HeadwaterError]] = {
    400: errors.InputError,
    401: errors.AccessError,
    403: errors.AccessError,
    404: errors.NotFoundError,
    409: errors.ConflictError,
    413: errors.TooLargeError,
    422: errors.InputError,
    429: errors.BusyError,
}
# A submission is answered only after the engine has read the model, which may take minutes.
_TIMEOUT = httpx.Timeout(300, connect=10)
# Following a job outlasts a restart of the server, or a spell over its limit on requests.
_RETRY_SECONDS = (0.5, 1, 2, 4, 8, 15)
_PASSING_STATUSES = (429, 502, 503, 504)


class RemoteService:
    def __init__(self, url: str, key: str | None) -> None:
        try:
            address = httpx.URL(url)
        except (httpx.InvalidURL, TypeError):
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise errors.InputError(f"url: give an address such as http://127.0.0.1:8000, not {url!r}.")
        key = (key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise errors.InputError("key: it has characters that no API key has. Copy it again.")
        self.url = str(address.copy_with(username=None, password=None)).rstrip("/")
        self._has_answered = False
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=_TIMEOUT,
            trust_env=not is_loopback(address.host),  # a proxy cannot reach this machine's own server
        )

    def close(self) -> None:
        self._http.close()

    def submit(self, document: Any, upload: Upload | None) -> Job:
        files = {"spec": ("spec.json", json.dumps(document).encode())}
        if upload:
            files["file"] = (upload.name, upload.content)
        headers = {"Idempotency-Key": uuid.uuid4().hex}  # so that a proxy's retry makes no second job
        return self._read(Job, self._request("POST", "jobs", files=files, headers=headers))

    def job(self, job_id: str) -> Job:
        return self._read(Job, self._request("GET", "jobs", job_id))

    def cancel(self, job_id: str) -> Job:
        return self._read(Job, self._request("POST", "jobs", job_id, "cancel"))

    def jobs(
        self, limit: int, offset: int, status: str | None, question: str | None, network_id: str | None, text: str
    ) -> Page[Job]:
        filters = {"status": status, "question": question, "network_id": network_id, "q": text}
        query = {"limit": limit, "offset": offset} | {name: value for name, value in filters.items() if value}
        return self._read(Page[Job], self._request("GET", "jobs", params=query))

    def relabel(self, job_id: str, document: Any) -> Job:
        return self._read(Job, self._request("PATCH", "jobs", job_id, content=json.dumps(document)))

    def copy(self, job_id: str, changes: Any) -> Job:
        return self._read(Job, self._request("POST", "jobs", job_id, "copy", content=json.dumps(changes)))

    def evaluate(self, job_id: str, design: Any) -> Job:
        return self._read(Job, self._request("POST", "jobs", job_id, "evaluate", content=json.dumps(design)))

    def compare(self, job_ids: Sequence[str]) -> Comparison:
        return self._read(Comparison, self._request("GET", "comparisons", params={"jobs": ",".join(job_ids)}))

    def result(self, job_id: str) -> Result:
        question = registry.find(self.job(job_id).question)
        response = self._request("GET", "jobs", job_id, "result")
        with self._reading():
            return question.read_result(response.json())

    def history(self, job_id: str) -> History:
        return self._read(History, self._request("GET", "jobs", job_id, "history"))

    def artifact(self, job_id: str, name: str) -> tuple[str, bytes]:
        response = self._request("GET", "jobs", job_id, "artifacts", name)
        return response.headers.get("content-type", ""), response.content

    def network(self, network_id: str) -> Network:
        return self._read(Network, self._request("GET", "networks", network_id))

    def network_file(self, network_id: str) -> Upload:
        return Upload(self.network(network_id).name, self._request("GET", "networks", network_id, "file").content)

    def _request(self, method: str, *parts: str, **options: Any) -> httpx.Response:
        path = "/v1/" + "/".join(quote(part, safe="") for part in parts)
        for pause in _RETRY_SECONDS if method == "GET" and self._has_answered else ():
            with suppress(httpx.TransportError):
                response = self._http.request(method, path, **options)
                if response.status_code not in _PASSING_STATUSES:
                    return self._checked(response)
            time.sleep(pause)
        try:
            return self._checked(self._http.request(method, path, **options))
        except httpx.RequestError as error:
            raise errors.ServerError(f"{self.url} does not answer ({error}). Is `headwater serve` running?") from None

    def _checked(self, response: httpx.Response) -> httpx.Response:
        if response.is_success:
            self._has_answered = True
            return response
        kind = _ERRORS.get(response.status_code, errors.ServerError)
        if response.headers.get("content-type", "").startswith("application/problem+json"):
            with suppress(ValueError, KeyError, TypeError):
                raise kind(response.json()["detail"])
        if response.status_code in (400, 404):  # from something other than Headwater
            kind = errors.ServerError
        hint = (
            f"It points to {response.headers['location']}." if response.has_redirect_location else "Check the address."
        )
        raise kind(f"{self.url} answered {response.status_code} {response.reason_phrase}. {hint}")

    def _read(self, schema: type[M], response: httpx.Response) -> M:
        with self._reading():
            return schema.model_validate(response.json())

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError) as error:
            raise errors.ServerError(
                f"{self.url} does not answer as Headwater {__version__} does. Check its address and its version."
            ) from error
