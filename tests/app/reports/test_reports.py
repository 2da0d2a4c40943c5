import re
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from headwater.app.jobs.spec_defaults import without_defaults
from headwater.app.problems.statistics import Estimate
from headwater.app.reports import figures, formatting
from headwater.app.reports.map_layout import place
from headwater.simulators.layout import Layout, Link, Node
from headwater.simulators.models import read_model
from tests.support import DRY_FORK, FORK, LOOP, artifact, placement, sizing, solve, submit

AQUIFER = {"problem": {"type": "remediation"}, "validation": {"scenarios": 5}}
SENSORS = {"optimizer": {"type": "auto"}}
CASES = {
    "A sensor at OUT detects 100% of spills": (FORK, placement(1, min_reliability=1)),
    "No design found meets every limit. At best, a sensor at A detects 20% of spills": (
        FORK,
        placement(1, candidates=["A"]),
    ),
    "detects 0% of spills.": (FORK, placement(1, threshold_mg_l=1e12) | SENSORS),
    "1 scenario cannot say how sure this is": (
        FORK,
        placement(rain={"type": "storms"}) | {"validation": {"scenarios": 1}},
    ),
    "the slowest 5% take": (DRY_FORK, placement(objective="cvar", max_cost=2) | SENSORS),
    "of contaminated water is used": (LOOP, placement(objective="contaminated_volume") | SENSORS),
    "The model has no coordinates": (LOOP.split("[COORD")[0], sizing(leaks=None)),
    "Pressure during a fire": (LOOP, sizing(constraints={"fire_flow": {"nodes": ["J4"], "flow": 10}})),
    "The network needs no works, and costs 0.": (LOOP, sizing(works=["replace"])),
    "Limits that no works can meet": (LOOP, sizing(works=["parallel"], constraints={"min_pressure": 80})),
    "sizing 6 pipes as shown": (re.sub(r" \d00 120| 150 120", " 0.0001 120", LOOP), sizing(leaks=None)),
    "monitoring alone costs 43,295": (None, AQUIFER | {"optimizer": {"type": "evaluate", "designs": [{"wells": []}]}}),
}


class Document(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses |= {value for name, value in attributes if name.endswith(("href", "src"))}

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("sentence", CASES)
def test_the_report_and_the_page_tell_any_result_and_the_report_stands_alone(client, sentence):
    result = solve(client, *CASES[sentence])
    report, job = Document(artifact(client, result, "report.html").decode()), result["job"]["id"]
    assert "report.html" in result["artifacts"] and "svg" in report.tags and "script" not in report.tags
    assert all(address.startswith(("#", "data:")) for address in report.addresses)
    assert all(part in report.text for part in ("Question", "Assumptions", "Provenance", job))
    for text in (report.text, Document(client.get(f"/jobs/{job}").text).text):
        assert sentence.lower() in text.lower()
    assert client.get(f"/jobs/{job}/again").status_code == 200


@pytest.mark.parametrize(
    ("network", "problem"),
    [
        (FORK, {"type": "sensor_placement", "sensors": 2, "horizon_h": 3, "spills": {"mass_kg": {"uniform": [1, 2]}}}),
        (LOOP, {"type": "pipe_sizing", "leaks": None, "constraints": {"min_pressure": 20}}),
        (None, {"type": "remediation", "grid": {"length_m": 90}}),
    ],
)
def test_running_again_starts_from_what_was_set_and_not_from_its_defaults(new_client, network, problem):
    with new_client(with_runner=False) as client:
        spec = submit(client, network, {"problem": problem}).json()["spec"]
    short = without_defaults(spec, network and read_model(network.encode()))
    assert short == {"network_id": spec["network_id"], "problem": problem}


def test_a_share_short_of_all_is_never_shown_as_all():
    assert [formatting.percent(share) for share in (0, 0.5, 0.99996, 1)] == ["0%", "50%", "99.996%", "100%"]
    assert (
        formatting.estimate(Estimate(mean=0.9, ci_low=0.85, ci_high=0.93, n=9), "reliability", {}) == "90% (85 to 93%)"
    )


@pytest.mark.parametrize("values", [[7], [7, 7, 7], [0, 0, 0, 5], list(range(100))])
def test_grading_puts_each_value_in_the_one_class_that_names_it(values):
    layers = figures.graded([(v, v) for v in values], "", lambda label, colour, shapes: (label, colour, shapes))
    assert sorted(v for *_, members in layers for v in members) == values
    assert len({colour for _, colour, _ in layers}) == len(layers)
    for label, _, members in layers:
        ends = [float(end) for end in label.split(" to ")]
        assert all(ends[0] <= member <= ends[-1] for member in members)


def network(positions, pairs):
    nodes = tuple(Node(str(index), "junction", position) for index, position in enumerate(positions))
    return Layout(nodes, tuple(Link(f"{a}-{b}", "pipe", str(a), str(b), 1) for a, b in pairs))


@pytest.mark.parametrize("side", [6, 30])
def test_a_grid_without_coordinates_is_laid_out_as_a_grid(side):
    pairs = [(i, i + 1) for i in range(side**2) if (i + 1) % side] + [(i, i + side) for i in range(side**2 - side)]
    points = list(place(network([None] * side**2, pairs)).nodes.values())
    assert np.corrcoef(pdist(points), pdist([divmod(i, side) for i in range(side**2)]))[0, 1] > 0.97


@pytest.mark.parametrize(
    ("positions", "pairs"),
    [
        ([None], []),
        ([None] * 3, []),
        ([(0, 0)] * 4, [(0, 1), (0, 2), (0, 3)]),
        ([(0, 0), (9, 9), None, None, None, None, (1e308, 0)], [(0, 2), (2, 1), (1, 3), (4, 5)]),
    ],
)
def test_every_node_gets_a_place_of_its_own(positions, pairs):
    points = list(place(network(positions, pairs)).nodes.values())
    assert np.isfinite(points).all() and len(set(points)) == len(positions)
