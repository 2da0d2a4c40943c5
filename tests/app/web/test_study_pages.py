"""Each question's design is edited in a browser, compared and exported, and its pages pass axe-core."""

import io
import json

import openpyxl
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

import headwater
from tests.browsing import point_at
from tests.sewers import BRANCHES, sewer
from tests.support import FORK, LOOP, artifact, example, mean, placement, sizing, solve

CELL, PLACE = {"cell": [1, 7, 13]}, {"x_m": 20.625, "y_m": 11.25}
# A model, a spec, a design, what is typed over the design's last field, and the design that this gives.
CASES = {
    "check": (LOOP, {"problem": {"type": "network_check"}}, None, None, None),
    "sensors": (FORK, placement(1), {"sensors": ["OUT"]}, "D", {"sensors": ["D"]}),
    "pipes": (
        LOOP,
        sizing(works=["replace", "parallel"], leaks=None),
        {"parallel": {"A": 200}},
        "250",
        {"diameters": {}, "parallel": {"A": 250}, "relined": []},
    ),
    "sewer": (BRANCHES, sewer(), {"diameters": {"DO": 0.6}}, "0,75", {"diameters": {"DO": 0.75}, "storage": {}}),
    "aquifer": (
        None,
        {"problem": {"type": "remediation"}},
        {"wells": [PLACE | {"rate_m3_d": 90}]},
        "120",
        {"wells": [PLACE | {"rate_m3_d": 120}]},
    ),
    "modflow": (*example("site"), {"wells": [CELL | {"rate_m3_d": 90}]}, "120", {"wells": [CELL | {"rate_m3_d": 120}]}),
}


@pytest.fixture(scope="module")
def page(browser, server):
    """One tab for all, since a new one costs seconds."""
    with browser.new_context(base_url=str(server.base_url)) as context:
        context.set_default_timeout(90_000)
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    assert not errors


def assert_accessible(page):
    page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
    found = Axe().run(page).response["violations"]
    assert not [(each["id"], each["nodes"][0]["html"]) for each in found if each["impact"] in ("serious", "critical")]


def evaluated(server, case, **labels):
    network, spec, design, *_ = CASES[case]
    given = {"optimizer": {"type": "evaluate", "designs": [design]}, "validation": {"scenarios": 1}} if design else {}
    return solve(server, network, spec | given | labels)


@pytest.mark.parametrize("name", CASES)
def test_its_pages_are_accessible_and_its_design_is_edited_compared_and_exported(server, page, name, request):
    if name == "modflow":
        request.getfixturevalue("modflow")
    result, (*_, typed, edited) = evaluated(server, name), CASES[name]
    job = result["job"]
    book = openpyxl.load_workbook(io.BytesIO(artifact(server, result, "design.xlsx")))
    assert book["Verdicts"].max_row == 1 + len(result["constraints"])
    if "cost" in result["metrics"]:
        *parts, total = [row[-1] for row in book["Quantities"].values][1:]
        assert sum(parts) == pytest.approx(total) == pytest.approx(mean(result, "cost"))
    assert all(each["geometry"] for each in json.loads(artifact(server, result, "design.geojson"))["features"])

    page.goto("about:blank")
    page.set_content(artifact(server, result, "report.html").decode())
    assert_accessible(page)
    form = f"/networks/{job['network_id']}?question={result['question']}" if job["network_id"] else "/aquifer"
    for path in (form, f"/jobs/{job['id']}"):
        assert page.goto(path).ok
        assert_accessible(page)
    if not edited:
        return
    page.get_by_role("link", name="Edit the design").click()
    page.locator("#design input").last.fill(typed)
    page.get_by_role("button", name="Evaluate this design").click()
    expect(page.get_by_role("region", name="Where the designs differ")).to_be_visible()
    compared = server.get("/v1/comparisons?" + page.url.partition("?")[2]).json()
    assert [each["design"] for each in compared["jobs"]] == [result["design"], edited]


def test_jobs_are_named_found_ticked_and_compared(server, page):
    first, second = (evaluated(server, "pipes", name=name)["job"]["id"] for name in (None, "Åsen east"))
    page.goto(f"/jobs/{first}/edit")
    page.mouse.click(*point_at(page, "line", "MAIN"))
    page.keyboard.type("-200\n")
    expect(page.get_by_role("alert")).to_contain_text("Replaced and new pipes, MAIN: should be greater")
    assert_accessible(page)
    page.goto(f"/jobs/{first}")
    page.get_by_text("Name this job").click()
    page.get_by_label("Name", exact=True).fill("Åsen west")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Åsen west")

    page.goto("/?q=åSEN")
    assert_accessible(page)
    page.get_by_label("Compare Åsen west").check()
    page.get_by_role("button", name="Compare the ticked").click()
    expect(page.get_by_role("alert")).to_have_text("Tick two or more jobs.")
    server.patch(f"/v1/jobs/{second}", json={"note": "Seen live"})
    expect(page.locator(f"#job-{second}")).to_contain_text("Seen live")  # the list's refresh keeps the tick
    page.get_by_label("Compare Åsen east").check()
    page.get_by_role("button", name="Compare the ticked").click()
    page.wait_for_url(f"**/compare?jobs={first},{second}")
    assert_accessible(page)


def test_a_study_in_python(server):
    with headwater.Client(str(server.base_url)) as client:
        job = client.job(evaluated(server, "sensors")["job"]["id"])
        assert job.update(name="Python's own").name == "Python's own"
        others = job.copy({"seed": 7}), job.evaluate({"sensors": ["C"]})
        first, *results = (each.result(progress=False) for each in (job, *others))
        assert first.compare(*results) == client.compare(job, *others)
        assert [each.id for each in client.jobs("PYTHON'S")] == [others[1].id, others[0].id, job.id]
    (outfall,) = (each for each in first.geojson("EPSG:3857")["features"] if each["properties"]["sensor"])
    assert outfall["geometry"]["coordinates"] == [0, 0]
