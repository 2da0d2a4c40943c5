"""`headwater run`."""

import signal
from contextlib import closing, suppress
from pathlib import Path

from headwater.app.cli import display
from headwater.app.cli.files import read_file
from headwater.app.jobs.service import Service, Upload
from headwater.app.settings import Settings
from headwater.documents import read_document
from headwater.errors import ConflictError


def run(settings: Settings, spec: Path, network: Path | None, as_json: bool, out: Path | None) -> None:
    document = read_document(read_file(spec), str(spec))
    upload = Upload(network.name, read_file(network)) if network else None
    if out:
        out.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(Service(settings)) as service:
        job_id = service.submit(document, upload).id
        service.start_runner(only=job_id)
        try:
            display.follow(lambda: service.job(job_id))
        except KeyboardInterrupt:
            with suppress(ConflictError):  # left queued, it would start by itself under the next server
                service.cancel(job_id)
            raise
        result = service.result(job_id)
        if out:
            (out / "result.json").write_text(result.model_dump_json(indent=2), "utf-8")
            for name in result.artifacts:
                (out / name).write_bytes(service.artifact(job_id, name)[1])
    if as_json:
        print(result.model_dump_json(indent=2, ensure_ascii=True))
    else:
        display.show(result)
