"""Jobs side by side: their settings, their figures and their designs."""

from collections.abc import Sequence
from typing import Any, Literal

from headwater.app.problems import sample_table
from headwater.app.problems.base import Samples
from headwater.app.problems.statistics import Estimate
from headwater.app.questions.presentation import Presentation
from headwater.app.reports import formatting
from headwater.app.reports.formatting import listing
from headwater.app.results import Constraint
from headwater.app.studies import differences, settings
from headwater.app.studies.differences import Difference
from headwater.app.studies.finished import FinishedJob
from headwater.app.studies.settings import Setting
from headwater.errors import InputError
from headwater.schema import Schema

MOST_JOBS = 26  # a letter for each


class ComparedJob(Schema):
    id: str
    name: str | None
    network_id: str | None
    design: dict[str, Any]
    feasible: bool
    metrics: dict[str, Estimate]
    constraints: list[Constraint]
    units: dict[str, str]


class Contrast(Schema):
    """One job against the first."""

    job: str
    against: str
    scenarios: Literal["same", "same_draws", "different"] | None
    """Those of the two validations. With `same_draws`, the seed is the same but a setting that shapes them is not.

    Null where chance plays no part.
    """
    paired: bool
    statement: str
    """How the differences were found, in words."""
    metrics: dict[str, Difference]
    """Those that both jobs have, in one unit and with one meaning."""


class DesignPlace(Schema):
    """A pipe, a node or a well at which the designs differ."""

    element: str
    id: str
    works: list[str | None]
    """What each job's design builds there."""


class Comparison(Schema):
    question: str
    jobs: list[ComparedJob]
    settings: list[Setting]
    """Those that differ."""
    differences: list[Contrast]
    """For each job after the first."""
    places: list[DesignPlace]
    warnings: list[str]


def check(jobs: Sequence[Presentation]) -> None:
    """Raise `InputError` unless these jobs can be compared once they have succeeded."""
    check_ids([each.job.id for each in jobs])
    if len(titles := list(dict.fromkeys(each.question.title for each in jobs))) > 1:
        raise InputError(
            f"The jobs ask different questions: {listing(titles).lower()}. Compare jobs that ask the same one."
        )


def check_ids(ids: Sequence[str]) -> None:
    if not 2 <= len(ids) <= MOST_JOBS:
        raise InputError(f"A comparison takes 2 to {MOST_JOBS} jobs, and this has {len(ids)}.")
    if repeated := [each for each in ids if ids.count(each) > 1]:
        raise InputError(f"Job {repeated[0]} is listed twice. Compare different jobs.")


def compare(jobs: Sequence[FinishedJob]) -> Comparison:
    check([each.shown for each in jobs])
    first, samples, contrasts, warnings = jobs[0], _samples(jobs[0]), [], []
    for other in jobs[1:]:
        unlike = settings.differing([first.shown, other.shown])
        shared = [name for name in first.result.metrics if name in other.result.metrics]
        reasons = {name: _why_unlike(name, first, other) for name in shared}
        warnings += [f"{formatting.label(name)} is not compared where {why}." for name, why in reasons.items() if why]
        names = [name for name in shared if not reasons[name]]
        contrasts.append(_contrast((first, other), (samples, _samples(other)), names, unlike))
    return Comparison(
        question=first.result.question,
        jobs=list(map(_compared, jobs)),
        settings=settings.differing([each.shown for each in jobs]),
        differences=contrasts,
        places=[place for place in places(jobs) if len(set(place.works)) > 1],
        warnings=list(dict.fromkeys(warnings)),
    )


def places(jobs: Sequence[FinishedJob]) -> list[DesignPlace]:
    """Every place at which some design builds something."""
    built = [{(item.element, item.id): item.phrase for item in each.schedule.items} for each in jobs]
    keys = dict.fromkeys(key for own in built for key in own)
    return [DesignPlace(element=key[0], id=key[1], works=[own.get(key) for own in built]) for key in keys]


def _compared(finished: FinishedJob) -> ComparedJob:
    job, result = finished.shown.job, finished.result
    figures = {name: getattr(result, name) for name in ("design", "feasible", "metrics", "constraints", "units")}
    return ComparedJob(id=job.id, name=job.name, network_id=job.network_id, **figures)


def _samples(job: FinishedJob) -> Samples | None:
    """None for a job in which chance plays no part, and for one that was stored before its samples were kept."""
    is_kept = sample_table.NAME in job.result.artifacts
    return sample_table.read(job.read_artifact(sample_table.NAME)) if is_kept else None


def _why_unlike(metric: str, first: FinishedJob, other: FinishedJob) -> str | None:
    units = [formatting.unit(metric, each.result.units) for each in (first, other)]
    if all(units) and units[0] != units[1]:
        return f"it is in {units[0]} in one job and in {units[1]} in the other"
    define = first.shown.question.definition
    if define(first.shown.spec, metric) != define(other.shown.spec, metric):
        return (
            f"it is {define(first.shown.spec, metric)} in one job and {define(other.shown.spec, metric)} in the other"
        )
    return None


def _contrast(
    jobs: tuple[FinishedJob, FinishedJob],
    samples: tuple[Samples | None, Samples | None],
    names: Sequence[str],
    unlike: Sequence[Setting],
) -> Contrast:
    first, other = (each.shown.job for each in jobs)
    has_one_seed, found = first.spec["seed"] == other.spec["seed"], {}
    for name in names:
        one, two = (each.result.metrics[name] for each in jobs)
        if one.mean is None or two.mean is None:
            continue
        if _is_exact(name, one, samples[0]) and _is_exact(name, two, samples[1]):
            found[name] = differences.exact(one, two)
        elif has_one_seed and samples[0] and samples[1] and name in samples[0] and name in samples[1]:
            found[name] = differences.paired(one, two, (samples[0][name], samples[1][name]))
        else:
            found[name] = differences.independent(one, two)
    methods = {each.method for each in found.values()} - {"exact"}
    paths = ["network_id", *(f"problem.{name}" for name in jobs[0].shown.question.scenario_settings)]
    shaping = [each.label for each in unlike if any(_overlap(each.path, path) for path in paths)]
    scenarios: Any = None if not methods else "different" if not has_one_seed else "same_draws" if shaping else "same"
    if methods == {"independent"} and shaping:
        scenarios = "different"
    counts = sorted(each.result.metrics[each.result.objective].n for each in jobs)
    statement = _statement(scenarios, "paired" in methods, counts, shaping, has_one_seed)
    return Contrast(
        job=other.id,
        against=first.id,
        scenarios=scenarios,
        paired="paired" in methods,
        statement=statement,
        metrics=found,
    )


def _is_exact(name: str, estimate: Estimate, samples: Samples | None) -> bool:
    return name not in samples if samples else estimate.ci_low == estimate.ci_high is not None


def _overlap(path: str, other: str) -> bool:
    """Whether one setting is the other, or a part of it."""
    return f"{path}.".startswith(f"{other}.") or f"{other}.".startswith(f"{path}.")


def _statement(
    scenarios: str | None, is_paired: bool, counts: list[int], shaping: list[str], has_one_seed: bool
) -> str:
    named = listing([f"“{label}”" for label in shaping])
    if scenarios is None:
        return "The differences are as exact as the model is."
    if scenarios == "same_draws":
        return (
            f"The jobs met different scenarios, because they differ in {named}, and the differences include that "
            "change. The random draws behind the scenarios were the same, so the intervals pair them draw by draw."
        )
    if is_paired:
        more = f", and one of them {counts[1] - counts[0]:,} more" if counts[1] > counts[0] else ""
        met = formatting.count(counts[0], "validation scenario")
        return f"Both jobs met the same {met}{more}, so the differences are paired scenario by scenario."
    if scenarios == "same":
        return (
            "The jobs met the same scenarios, but one has no figures for each scenario, so the differences are not "
            "paired and their intervals may be too wide. Copy it and run it again to pair them."
        )
    cause = f"they differ in {named}" if has_one_seed else "their seeds differ"
    advice = "" if has_one_seed else " Give them one seed for narrower intervals."
    return f"The jobs met different scenarios, because {cause}, so the differences are not paired.{advice}"
