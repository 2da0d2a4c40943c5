"""`headwater demo`."""

import sys
import threading

import httpx

from headwater import examples
from headwater.app.cli import display, servers
from headwater.app.results import Result
from headwater.app.settings import Settings
from headwater.app.views import Job
from headwater.errors import HeadwaterError


def demonstrate(settings: Settings) -> None:
    try:
        listener = servers.listen(settings)
    except HeadwaterError:
        if "port" in settings.model_fields_set:
            raise
        listener = servers.listen(settings.model_copy(update={"port": 0}))
    with listener:
        server = servers.server_for(settings)
        threading.Thread(target=_submit_example, args=(servers.address(listener),), daemon=True).start()
        server.run([listener])


def _submit_example(url: str) -> None:
    network, spec = examples.find("river-steady").paths
    print(f"Headwater is at {url}. Placing 3 sensors on the example river.", flush=True)
    try:
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            files = {"file": (network.name, network.read_bytes()), "spec": (spec.name, spec.read_bytes())}
            location = client.post("/v1/jobs", files=files).raise_for_status().headers["Location"]
            job = display.follow(lambda: Job.model_validate(client.get(location).json()))
            display.show(Result.model_validate(client.get(f"{location}/result").json()))
    except (HeadwaterError, httpx.HTTPError) as error:
        print(f"error: {error}", file=sys.stderr)
    else:
        print(f"See {url}/jobs/{job.id}\nStill serving; Ctrl+C stops it.", flush=True)
