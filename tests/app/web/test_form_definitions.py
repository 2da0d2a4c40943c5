"""What the forms hold, and what the server says of one before its job is sent."""

import re

import pytest

from headwater.app.jobs.spec import JobSpec
from headwater.app.questions import registry
from headwater.app.reports import advice, formatting
from headwater.app.tables.kinds import KINDS
from tests.support import FORK, LOOP, placement, solve

QUESTIONS = ("network_check", "sensor_placement", "pipe_sizing", "sewer_sizing", "remediation")


def has_path(schema, path, definitions):
    if "$ref" in schema:
        return has_path(definitions[schema["$ref"].split("/")[-1]], path, definitions)
    if branches := schema.get("anyOf", schema.get("oneOf")):
        return any(has_path(branch, path, definitions) for branch in branches)
    return not path or (
        path[0] in schema.get("properties", {}) and has_path(schema["properties"][path[0]], path[1:], definitions)
    )


def review(client, model, problem, **more):
    spec = {"network_id": client.post("/v1/networks", content=model).json()["id"], "problem": problem}
    return client.post("/forms/review", params={"timed": bool(more)}, json=spec | more).json()


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_field_edits_a_setting_that_exists(name):
    question = registry.find(name)
    schemas = {True: question.spec.model_json_schema(), False: JobSpec.model_json_schema()}
    for field in question.form.every_field:
        schema = schemas[field.path.startswith("problem.")]
        assert has_path(schema, field.path.removeprefix("problem.").split("."), schema["$defs"]), field.path
        assert field.table in ("", *KINDS)


@pytest.mark.parametrize(
    ("model", "problem", "path", "said"),
    [
        (LOOP, {"type": "pipe_sizing", "new_pipes": ["A"]}, "problem.new_pipes", "needs “Upgrade or new network”"),
        (
            LOOP,
            {"type": "network_check", "constraints": {"fire_flow": {"nodes": ["J1"]}}},
            "problem.constraints.fire_flow.flow",
            "must be filled in",
        ),
        (
            LOOP,
            {"type": "sensor_placement", "sensors": 1, "fixed": ["J1", "J2"]},
            "problem.fixed",
            "but “Sensors” is only 1",
        ),
        (FORK, {"type": "sewer_sizing", "storms": {"type": "design"}}, "problem.storms", "need “IDF figures”"),
        (
            FORK,
            {"type": "sewer_sizing", "diameters": {"cost_curve": {"exponent": 1}}},
            "problem.diameters.cost_curve.coefficient",
            "filled in",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) and each.startswith("problem") else "",
)
def test_a_fault_goes_to_its_field_and_names_others_by_their_labels(client, model, problem, path, said):
    ((found, text),) = review(client, model, problem)["faults"]
    assert found == path and said in text and not re.search(r"\w[._]\w", text)


def test_advice_links_to_the_field_and_leaves_the_users_ids_alone():
    html = advice.advice("Node 'max_cost' is <b>. Set problem.constraints.max_velocity.", "pipe_sizing", "/again")
    link = '<a href="/again#problem.constraints.max_velocity">“Highest velocity”</a>'
    assert html == f"Node &#39;max_cost&#39; is &lt;b&gt;. Set {link}."


@pytest.mark.parametrize(
    ("model", "question", "sizes", "converted"),
    [
        (
            LOOP.replace("LPS", "GPM").replace("00 120", " 120").replace("150 120", "8 120"),
            "pipe_sizing",
            [127, 254],
            [5, 10],
        ),
        (LOOP, "pipe_sizing", [0.15, 0.3], [150, 300]),
        (LOOP, "pipe_sizing", [25, 100, 2000], None),
        (FORK, "sewer_sizing", [300, 450], [0.3, 0.45]),
        (FORK.replace("LPS", "CFS"), "sewer_sizing", [6, 12], [0.5, 1]),
        (FORK, "sewer_sizing", [0.3, 3], None),
    ],
    ids=lambda each: str(each) if isinstance(each, list) else "",
)
def test_sizes_in_another_unit_get_a_question(client, model, question, sizes, converted):
    doubts = review(client, model, {"type": question, "diameters": {"sizes": sizes}})["doubts"]
    changes = [list(doubt["choices"].values()) for doubt in doubts]
    assert changes == ([[{"problem.diameters.sizes": converted}, {}]] if converted else [])


def test_volumes_follow_the_flow_unit_and_costs_carry_the_currency():
    assert formatting.amount(10, "leaked_m3", {"flow": "GPM"}) == "2,642 gal"
    assert formatting.amount(2, "leaked_m3", {"flow": "LPS"}) == "2 m³"
    assert [formatting.amount(1500, "cost", {"currency": each}) for each in ("$", "EUR")] == ["$1,500", "1,500 EUR"]


def test_a_jobs_best_design_is_mapped(client):
    result = solve(client, FORK, placement())
    page = client.get(f"/jobs/{result['job']['id']}/best").text
    assert "The best design so far" in page and all(f"&#34;{node}&#34;" in page for node in result["design"]["sensors"])
