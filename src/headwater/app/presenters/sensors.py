"""A sensor placement in words and pictures."""

from typing import TypeAlias

from headwater.app.presenters.base import Presenter
from headwater.app.problems.sensor_placement.details import SensorDetails, SpillNode
from headwater.app.problems.sensor_placement.spec import (
    HARM_METRICS,
    FilledPatterns,
    FilledSensorSpec,
    FilledStorms,
    SensorDesign,
    StartTimes,
)
from headwater.app.reports import figures, formatting
from headwater.app.reports.figures import Layer, Map, Plot, Shape
from headwater.app.reports.formatting import Metric, count, figure, listing, percent, quantity
from headwater.app.reports.map_layout import Placed, place
from headwater.app.reports.summary import Drawing, Summary, Table
from headwater.app.results import Result
from headwater.simulators.epanet.harm import LITRES_PER_PERSON_DAY
from headwater.simulators.models import Model

_Result: TypeAlias = "Result[SensorDesign, SensorDetails]"
_LONGEST_LIST = 70  # characters
_AIMS = {
    "population_exposed": "fewest people are exposed",
    "mass_consumed": "least contaminant is consumed",
    "contaminated_volume": "least contaminated water is used",
    "contaminated_length": "least pipe is contaminated",
}


def question(spec: FilledSensorSpec) -> str:
    share = f"at least {percent(spec.min_reliability)} of spills"
    if spec.fewest_sensors:
        within = f" in {figure(spec.max_detection_time_min)} min" if spec.max_detection_time_min else ""
        return f"What are the fewest sensors that detect {share}{within}?"
    sensors = ("" if spec.max_cost is None else "up to ") + count(spec.sensors, "sensor")
    aim = _AIMS.get(spec.objective, "spills are detected soonest")
    limit = f" and {share} are detected" if spec.min_reliability else ""
    return f"Where should {sensors} go, so that {aim}{limit}?"


def design(written: SensorDesign) -> str:
    sites = written["sensors"]
    return f"{'sensors' if sites[1:] else 'a sensor'} at {listing(sites, len(sites))}"


def difference(written: SensorDesign, answer: SensorDesign) -> str | None:
    if not _is_long(written):
        return None
    new = [site for site in written["sensors"] if site not in answer["sensors"]]
    old = [site for site in answer["sensors"] if site not in written["sensors"]]
    if new and old:
        return f"With {listing(new, 4)} in place of {listing(old, 4)}"
    if new:
        return f"With {listing(new, 4)} too"
    return f"Without {listing(old, 4)}" if old else "The design"


def definition(spec: FilledSensorSpec, metric: str) -> str:
    if metric in HARM_METRICS.values():
        return f"a mean over {spec.harm_over} spills"
    times = {
        "penalized_mean": "a mean over all spills",
        "cvar": f"a mean over the slowest {percent(1 - spec.cvar_level)}",
        "worst": "that of the slowest spill",
    }
    return times.get(spec.objective, "a mean over detected spills") if metric == "detection_time_min" else ""


def _is_long(written: SensorDesign) -> bool:
    return len(written["sensors"]) > 1 and len(", ".join(written["sensors"])) > _LONGEST_LIST


def summary(spec: FilledSensorSpec, result: _Result, model: Model) -> Summary:
    details = result.details
    return Summary(
        answer=_answer(spec, result),
        key_metrics=["reliability", result.objective],
        map=_map(result.design["sensors"], details, place(model.layout)),
        plots=_trade_off(spec, result),
        tables=_tables(details),
        assumptions=_assumptions(spec, result, model),
    )


def drawing(spec: FilledSensorSpec, written: SensorDesign, model: Model) -> Drawing:
    placed = place(model.layout)
    sensors = [Shape([placed.nodes[site]], site, "Sensor") for site in written["sensors"]]
    layers = [figures.links(placed), Layer("Sensor", "site", figures.BLACK, 11, sensors)]
    caption = f"{formatting.capitalised(design(written))}."
    return Drawing(figures.map_of("Sensors on the network", caption, layers, placed))


def _answer(spec: FilledSensorSpec, result: _Result) -> str:
    mean = result.metrics[result.objective].mean
    value, miss = formatting.amount(mean, result.objective, result.units), figure(spec.miss_penalty_min)
    reliability = result.metrics["reliability"].mean or 0
    counting = f", counting a miss as {miss} min" if (reliability < 1) else ""
    average = "on average" + (" when one is detected" if spec.harm_over == "detected" else "")
    speed = {
        "conditional_mean": f"in {value} on average",
        "penalized_mean": f"in {value} on average{counting}",
        "cvar": f"and the slowest {percent(1 - spec.cvar_level)} take {value} on average{counting}",
        "worst": f"and a scenario's slowest takes {value} on average{counting}",
        "contaminated_volume": f"and {value} of contaminated water is used {average}",
        "population_exposed": f"and {value} people are {'affected' if spec.dose_response else 'exposed'} {average}",
        "mass_consumed": f"and {value} of contaminant is consumed {average}",
        "contaminated_length": f"and {value} of pipe is contaminated {average}",
    }[spec.objective]
    verb = "detect" if result.design["sensors"][1:] else "detects"
    sensors = count(len(result.design["sensors"]), "sensor") if _is_long(result.design) else design(result.design)
    return f"{sensors} {verb} {percent(reliability)} of spills" + ("." if mean is None else f", {speed}.")


def _map(sites: list[str], details: SensorDetails, placed: Placed) -> Map:
    def spill(row: SpillNode) -> Shape:
        note = f"{percent(row.detection_probability)} of spills here are detected"
        if row.detection_time_min is not None:
            note += f", in {figure(row.detection_time_min, 3)} min on average, mostly first at {row.first_sensor}"
        return Shape([placed.nodes[row.node]], row.node, note)

    size, rows = figures.node_size(placed) + (len(details.spill_nodes) <= 30), details.spill_nodes
    timed = ((row.detection_time_min or 0, spill(row)) for row in rows if not row.is_blind_spot)
    firsts = {row.node: f": first to detect {percent(row.share_detected_first)} of spills" for row in details.sensors}
    sensors = [Shape([placed.nodes[site]], site, "Sensor" + firsts.get(site, "")) for site in sites]
    layers = [
        figures.links(placed),
        *figures.graded(timed, "min", lambda label, colour, shapes: Layer(label, "dot", colour, size, shapes)),
        Layer("Blind spot", "cross", figures.VERMILION, size, [spill(row) for row in rows if row.is_blind_spot]),
        Layer("Sensor", "site", figures.BLACK, 11, sensors),
    ]
    caption = "Colour is the mean time to detect a spill at a node. At a blind spot, most spills are missed."
    return figures.map_of("Sensors on the network", caption, layers, placed)


def _trade_off(spec: FilledSensorSpec, result: _Result) -> list[Map | Plot]:
    points = result.details.trade_off
    enough = [(point.metrics["reliability"].mean or 0) >= spec.min_reliability for point in points]

    def plot(metric: str) -> Plot:
        name = formatting.label(metric)
        values = [point.metrics[metric] for point in points]
        series = figures.within_and_outside(values, enough, formatting.scale(metric, result.units))
        has_intervals = any(value.ci_low != value.ci_high for value in values)
        caption = "The best design of each size" + (", with 95% intervals." if has_intervals else ".")
        counts = [point.sensors for point in points]
        return Plot(
            f"{name} by number of sensors",
            caption,
            "Sensors",
            formatting.axis(metric, result.units),
            counts,
            series,
            True,
        )

    return [plot(result.objective), plot("reliability")] if len(points) > 1 else []


def _tables(details: SensorDetails) -> list[Table]:
    sensors = [(r.node, percent(r.share_detected), percent(r.share_detected_first)) for r in details.sensors]
    chances = {row.node: row.detection_probability for row in details.spill_nodes}
    blind = [(node, percent(chances[node])) for node in details.blind_spots]
    return [
        Table("Sensors", ("Node", "Spills it detects", "Spills it detects first"), sensors),
        Table("Blind spots", ("Node", "Spills there that are detected"), blind),
    ]


def _assumptions(spec: FilledSensorSpec, result: _Result, model: Model) -> dict[str, str]:
    spills = spec.spills
    limits = {"fixed": spec.fixed, "forbidden": spec.forbidden}
    weighted = ", some likelier than others" if (spills.weights) else ""
    if isinstance(spills.start_h, StartTimes):
        start = f"every {figure(spills.start_h.every_min)} min for {figure(spills.start_h.until_h)} h"
    else:
        start = f"at hour {quantity(spills.start_h)}"
    told = {
        "Spills": (
            f"{quantity(spills.mass_kg, 'kg')} over {quantity(spills.duration_min, 'min')}, starting {start}, "
            f"at any one of {count(len(spills.nodes), 'node')}{weighted}"
        ),
        "Contaminant": f"Decays at {figure(spec.decay_per_day)} a day" if spec.decay_per_day else "Does not decay",
        "Sensors": f"Read every {figure(spec.report_step_min)} min and detect {_level(spec.threshold_mg_l)}"
        + (f", missing {percent(spec.miss_probability)} of what reaches them" if (spec.miss_probability) else ""),
        "Sites": count(len(spec.candidates), "candidate")
        + "".join(f"; {listing(nodes)} {name}" for name, nodes in limits.items() if nodes),
        "Horizon": f"{figure(spec.horizon_h)} h; a spill that is not seen by then is missed",
    }
    scaled = f", times {quantity(spec.inflow_multiplier)}" if (spec.inflow_multiplier.support != (1, 1)) else ""
    if model.engine == "epanet":
        spread = f", varying by {percent(spec.demand_cv)} at each junction" if (spec.demand_cv) else ""
        return told | {"Demand": f"The model's{scaled}{spread}"} | _harm_assumptions(spec, result)
    base = f", and {figure(spec.base_flow)} {result.units['flow']} at nodes with none" if (spec.base_flow) else ""
    cells = (
        f"a row of tanks {figure(spec.cell_length)} {result.units['length']} long" if spec.cell_length else "one tank"
    )
    return told | {"Rain": _rain(spec), "Inflow": f"The model's{scaled}{base}", "Mixing": f"Each conduit is {cells}"}


def _level(mg_l: float) -> str:
    return f"{figure(mg_l)} mg/L" if mg_l else "any trace"


def _harm_assumptions(spec: FilledSensorSpec, result: _Result) -> dict[str, str]:
    if "population_exposed" not in result.metrics:
        return {}
    until = f"{figure(spec.response_delay_min)} min after detection" if spec.response_delay_min else "detection"
    misses = "missed spills are left out" if spec.harm_over == "detected" else "a missed spill counts to the horizon"
    people = "As given" if spec.population else f"One for each {LITRES_PER_PERSON_DAY} L a day of demand"
    exposed = "all are exposed at a junction that draws contaminated water"
    if curve := spec.dose_response:
        exposed = (
            f"each drinks {figure(curve.intake_l_day)} L a day, and half are affected by "
            f"{figure(curve.median_dose_mg_kg)} mg for each kg of body mass"
        )
    level = _level(spec.harm_threshold_mg_l or spec.threshold_mg_l)
    return {"Harm": f"Until {until}; {misses}. Water is contaminated from {level}", "People": f"{people}; {exposed}"}


def _rain(spec: FilledSensorSpec) -> str:
    if isinstance(rain := spec.rain, FilledStorms):
        return (
            f"A storm on each subcatchment, of {quantity(rain.intensity_mm_h, 'mm/h')} for "
            f"{quantity(rain.duration_h, 'h')}, starting at hour {quantity(rain.start_h)}"
        )
    if isinstance(rain, FilledPatterns):
        return "One of the given patterns on each group of subcatchments"
    return "The model's" if rain.type == "model" else "None"


PRESENTER = Presenter(
    question=question,
    summary=summary,
    design=design,
    difference=difference,
    drawing=drawing,
    metrics={
        "detection_time_min": Metric("Detection time", "min"),
        "contaminated_volume_m3": Metric("Contaminated water used", "m³"),
        "population_exposed": Metric("People exposed"),
        "mass_consumed_kg": Metric("Contaminant consumed", "kg"),
        "contaminated_length": Metric("Pipe contaminated", "{length}"),
        "sensor_count": Metric("Sensors"),
    },
)
