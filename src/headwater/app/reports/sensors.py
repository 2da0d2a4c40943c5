"""A sensor placement, told."""

from typing import Any

from headwater.app.jobs.result import Result
from headwater.app.problems.sensor_placement.spec import Patterns, SensorPlacementSpec, Storms
from headwater.app.problems.statistics import Estimate
from headwater.app.reports import figures, wording
from headwater.app.reports.figures import Layer, Map, Plot, Shape
from headwater.app.reports.placing import Placed, place
from headwater.app.reports.story import Story, Table
from headwater.app.reports.wording import count, figure, listing, percent, quantity
from headwater.schema import filled
from headwater.simulators.models import Model

# A result stored at revision 0001 may lack these details.
_UNEXPLAINED: dict[str, Any] = {"sensors": [], "spill_nodes": [], "blind_spots": []}


def question(spec: SensorPlacementSpec) -> str:
    share = f"at least {percent(spec.min_reliability)} of spills"
    if spec.fewest_sensors:
        within = f" in {figure(spec.max_detection_time_min)} min" if spec.max_detection_time_min else ""
        return f"What are the fewest sensors that detect {share}{within}?"
    sensors = "up to " * (spec.max_cost is not None) + count(filled(spec.sensors), "sensor")
    aim = (
        "least contaminated water is used" if spec.objective == "contaminated_volume" else "spills are detected soonest"
    )
    return f"Where should {sensors} go, so that {aim}{f' and {share} are detected' * bool(spec.min_reliability)}?"


def story(spec: SensorPlacementSpec, result: Result, model: Model) -> Story:
    details = _UNEXPLAINED | result.details
    return Story(
        answer=_answer(spec, result),
        key_metrics=["reliability", result.objective],
        map=_map(result.design["sensors"], details, place(model.layout)),
        plots=_trade_off(spec, result),
        tables=_tables(details),
        assumptions=_assumptions(spec, result, model),
    )


def _answer(spec: SensorPlacementSpec, result: Result) -> str:
    mean = result.metrics[result.objective].mean
    value, miss = wording.amount(mean, result.objective, result.units), figure(spec.miss_penalty_min)
    reliability = result.metrics["reliability"].mean or 0
    counting = f", counting a miss as {miss} min" * (reliability < 1)
    speed = {
        "conditional_mean": f"in {value} on average",
        "penalized_mean": f"in {value} on average{counting}",
        "cvar": f"and the slowest {percent(1 - spec.cvar_level)} take {value} on average{counting}",
        "worst": f"and a scenario's slowest takes {value} on average{counting}",
        "contaminated_volume": f"and {value} of contaminated water is used on average",
    }[spec.objective]
    verb = "detect" if result.design["sensors"][1:] else "detects"
    return (
        f"{wording.design(result.design)} {verb} {percent(reliability)} of spills{f', {speed}' * (mean is not None)}."
    )


def _map(sites: list[str], details: dict[str, Any], placed: Placed) -> Map:
    def spill(row: dict[str, Any]) -> Shape:
        note = f"{percent(row['detection_probability'])} of spills here are detected"
        if row["detection_time_min"] is not None:
            note += f", in {figure(row['detection_time_min'], 3)} min on average, mostly first at {row['first_sensor']}"
        return Shape([placed.nodes[row["node"]]], row["node"], note)

    size, rows = figures.node_size(placed) + (len(details["spill_nodes"]) <= 30), details["spill_nodes"]
    timed = ((row["detection_time_min"], spill(row)) for row in rows if not row["is_blind_spot"])
    firsts = {
        row["node"]: f": first to detect {percent(row['share_detected_first'])} of spills" for row in details["sensors"]
    }
    sensors = [Shape([placed.nodes[site]], site, "Sensor" + firsts.get(site, "")) for site in sites]
    layers = [
        figures.links(placed),
        *figures.graded(timed, "min", lambda label, colour, shapes: Layer(label, "dot", colour, size, shapes)),
        Layer("Blind spot", "cross", figures.VERMILION, size, [spill(row) for row in rows if row["is_blind_spot"]]),
        Layer("Sensor", "site", figures.BLACK, 11, sensors),
    ]
    caption = "Colour is the mean time to detect a spill at a node. At a blind spot, most spills are missed."
    return figures.map_of("Sensors on the network", caption, layers, placed)


def _trade_off(spec: SensorPlacementSpec, result: Result) -> list[Plot]:
    points = result.details.get("trade_off", [])
    enough = [point["metrics"]["reliability"]["mean"] >= spec.min_reliability for point in points]

    def plot(metric: str) -> Plot:
        name, unit = wording.label(metric), wording.unit(metric, result.units)
        values = [Estimate(**point["metrics"][metric]) for point in points]
        series = figures.within_and_outside(values, enough, 100 if unit == "%" else 1)
        caption = "The best design of each size, with 95% intervals."
        counts = [point["sensors"] for point in points]
        return Plot(f"{name} by number of sensors", caption, "Sensors", f"{name}, {unit}", counts, series, True)

    return [plot(result.objective), plot("reliability")] if len(points) > 1 else []


def _tables(details: dict[str, Any]) -> list[Table]:
    sensors = [
        (r["node"], percent(r["share_detected"]), percent(r["share_detected_first"])) for r in details["sensors"]
    ]
    chances = {row["node"]: row["detection_probability"] for row in details["spill_nodes"]}
    blind = [(node, percent(chances[node])) for node in details["blind_spots"]]
    return [
        Table("Sensors", ("Node", "Spills it detects", "Spills it detects first"), sensors),
        Table("Blind spots", ("Node", "Spills there that are detected"), blind),
    ]


def _assumptions(spec: SensorPlacementSpec, result: Result, model: Model) -> dict[str, str]:
    spills = spec.spills
    limits = {"fixed": spec.fixed, "forbidden": spec.forbidden}
    weighted = ", some likelier than others" * bool(spills.weights)
    told = {
        "Spills": (
            f"{quantity(spills.mass_kg, 'kg')} over {quantity(filled(spills.duration_min), 'min')}, starting at hour "
            f"{quantity(filled(spills.start_h))}, at any one of {count(len(filled(spills.nodes)), 'node')}{weighted}"
        ),
        "Contaminant": f"Decays at {figure(spec.decay_per_day)} a day" if spec.decay_per_day else "Does not decay",
        "Sensors": f"Read every {figure(spec.report_step_min)} min and detect {figure(spec.threshold_mg_l)} mg/L"
        + f", missing {percent(spec.miss_probability)} of what reaches them" * bool(spec.miss_probability),
        "Sites": count(len(filled(spec.candidates)), "candidate")
        + "".join(f"; {listing(nodes)} {name}" for name, nodes in limits.items() if nodes),
        "Horizon": f"{figure(spec.horizon_h)} h; a spill that is not seen by then is missed",
    }
    scaled = f", times {quantity(spec.inflow_multiplier)}" * (spec.inflow_multiplier.support != (1, 1))
    if model.engine == "epanet":
        spread = f", varying by {percent(spec.demand_cv)} at each junction" * bool(spec.demand_cv)
        return told | {"Demand": f"The model's{scaled}{spread}"}
    base = f", and {figure(spec.base_flow)} {result.units['flow']} at nodes with none" * bool(spec.base_flow)
    cells = (
        f"a row of tanks {figure(spec.cell_length)} {result.units['length']} long" if spec.cell_length else "one tank"
    )
    return told | {"Rain": _rain(spec), "Inflow": f"The model's{scaled}{base}", "Mixing": f"Each conduit is {cells}"}


def _rain(spec: SensorPlacementSpec) -> str:
    if isinstance(rain := spec.rain, Storms):
        return (
            f"A storm on each subcatchment, of {quantity(rain.intensity_mm_h, 'mm/h')} for "
            f"{quantity(rain.duration_h, 'h')}, starting at hour {quantity(filled(rain.start_h))}"
        )
    if isinstance(rain, Patterns):
        return "One of the given patterns on each group of subcatchments"
    return "The model's" if rain.type == "model" else "None"
