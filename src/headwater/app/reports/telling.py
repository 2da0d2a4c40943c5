"""The teller for each question. A new question needs a module here and a case below."""

from dataclasses import replace
from typing import Any

from headwater.app.jobs.result import Result
from headwater.app.jobs.service import Service
from headwater.app.jobs.spec import JobSpec
from headwater.app.jobs.views import Job, Network
from headwater.app.problems.pipe_sizing.spec import PipeSizingSpec
from headwater.app.problems.remediation.spec import RemediationSpec
from headwater.app.problems.statistics import Estimate
from headwater.app.reports import aquifer, figures, pipes, sensors, wording
from headwater.app.reports.figures import Plot
from headwater.app.reports.story import Story
from headwater.app.store.networks import StoredNetwork
from headwater.schema import filled, parse
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.models import model_named_in

TITLES = {"sensor_placement": "Sensor placement", "pipe_sizing": "Pipe sizing", "remediation": "Aquifer clean-up"}


def title(job: Job, network: Network | StoredNetwork | None) -> str:
    return TITLES[job.spec["problem"]["type"]] + (f" on {network.name}" if network else "")


def question(job: Job) -> str:
    match problem := parse(JobSpec, job.spec).problem:
        case RemediationSpec():
            return aquifer.question(problem)
        case PipeSizingSpec():
            return pipes.question(problem)
        case _:
            return sensors.question(problem)


def story(service: Service, job: Job, result: Result) -> Story:
    match problem := parse(JobSpec, job.spec).problem:
        case RemediationSpec():
            told = aquifer.story(problem, result)
        case PipeSizingSpec():
            model = model_named_in(service.model(filled(job.network_id)), job.spec, result.design)
            assert isinstance(model, EpanetModel), "a job is checked against its model before it is stored"
            told = pipes.story(problem, result, model)
        case _:
            told = sensors.story(
                problem, result, model_named_in(service.model(filled(job.network_id)), job.spec, result.design)
            )
    opening = (
        told.answer[0].upper() if result.feasible else f"No design found meets every limit. At best, {told.answer[0]}"
    )
    return replace(told, answer=opening + told.answer[1:], tables=[table for table in told.tables if table.rows])


def objective(job: Job) -> str:
    """The metric that the job's best value is of."""
    problem = job.spec["problem"]
    if problem["type"] == "sensor_placement":
        return "contaminated_volume_m3" if problem["objective"] == "contaminated_volume" else "detection_time_min"
    return "loss" if problem.get("objective", {}).get("type") == "weighted" else "cost"


def convergence(job: Job, history: list[dict[str, Any]]) -> Plot:
    metric = objective(job)
    # Rounded, or a flat line would be magnified until its rounding errors fill the plot.
    means = (entry["objective"] and float(f"{entry['objective']:.6g}") for entry in history)
    values = [Estimate(mean=mean, ci_low=None, ci_high=None, n=1) for mean in means]
    series = figures.within_and_outside(values, [entry["feasible"] for entry in history])
    caption = "The search's own estimate of its best design, which flatters it."
    axis = ", ".join(filter(None, (wording.label(metric), wording.unit(metric, {}))))
    return Plot("Convergence", caption, "Iteration", axis, [entry["iteration"] for entry in history], series, True)
