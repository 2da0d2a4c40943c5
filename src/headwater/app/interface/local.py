"""`headwater.solve`: one job, with no server."""

import os
from contextlib import closing, suppress

from headwater.app.interface.job_handle import JobHandle
from headwater.app.interface.networks import NetworkLike, read_network
from headwater.app.interface.options import settings_from
from headwater.app.interface.result import Result
from headwater.app.interface.specs import SpecLike, read_spec
from headwater.app.jobs.service import Service
from headwater.errors import HeadwaterError

_POLL_SECONDS = 0.1


def solve(
    spec: SpecLike,
    network: NetworkLike | None = None,
    *,
    data_dir: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Result:
    """Answer a design question on this machine. Ctrl-C cancels the job.

    Args:
        spec: A dict, the path of a JSON or YAML file, a `JobSpec`, or the `problem` part alone. Diameters, lengths,
            pressures and flows are in the units of the model's file, even for a WNTR model. A table in it, such as
            a catalogue, may be a DataFrame or the path of a CSV or .xlsx file.
        network: The path or bytes of an .inp or .zip file, a MODFLOW 6 simulation's folder, or a WNTR model. Some
            questions take none.
        data_dir: Where jobs and cached simulations are kept. Default: HEADWATER_DATA_DIR, or ~/.headwater.
        workers: The number of engine processes. Default: HEADWATER_WORKERS, or one for each core.
        progress: Whether to show the job's progress.

    Returns:
        The design, its validated figures and its files. Check `feasible`: missing a limit is not an error.

    Raises:
        InputError: The spec, the network or an option is wrong.
        JobFailedError: The job was accepted, and then failed.
    """
    settings = settings_from(data_dir=data_dir, workers=workers)
    upload = read_network(network)
    with closing(Service(settings)) as service:
        document = read_spec(spec, upload, service.network_file)
        job = JobHandle(service, service.submit(document, upload).id, _POLL_SECONDS)
        try:
            service.start_runner(only=job.id)
            return job.result(progress=progress)
        except BaseException:
            with suppress(HeadwaterError):  # left queued, it would start by itself under the next server
                job.cancel()
            raise
