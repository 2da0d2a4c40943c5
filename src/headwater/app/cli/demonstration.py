"""`headwater demo`."""

import sys
import threading

from headwater import examples
from headwater.app.cli import display, servers
from headwater.app.interface.client import Client
from headwater.app.settings import Settings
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
        with Client(url) as client:
            job = client.submit(spec, network)
            display.show(job.result())
    except HeadwaterError as error:
        print(f"error: {error}", file=sys.stderr)
    else:
        print(f"See {url}/jobs/{job.id}\nStill serving; Ctrl+C stops it.", flush=True)
