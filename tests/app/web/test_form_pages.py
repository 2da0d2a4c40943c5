"""The forms, in a browser: tables, typed numbers, picking on the map, and a whole study."""

import json
import re

import openpyxl
from playwright.sync_api import expect

from tests.browsing import field, fill, find_design, point_at, upload
from tests.sewers import RAINY
from tests.support import LOOP, public

TAGGED = LOOP.replace("[END]", "[TAGS]\nLINK A iron\nLINK D iron\nNODE J3 school\n[END]")


def open_form(page, model, question):
    upload(page, model)
    page.get_by_role("link", name=question, exact=True).click()
    expect(page.get_by_role("link", name=question, exact=True)).to_have_attribute("aria-current", "page")
    expect(page.locator("button.primary")).to_be_enabled()


def spec_of(page):
    return json.loads(page.locator("#spec").input_value())


def beside(page, label):
    return page.locator(".field", has_text=re.compile(rf"^\s*{label}")).first


def drag_box(page, around, margin=12):
    places = [point_at(page, "line", pipe) for pipe in around]
    page.mouse.move(min(x for x, _ in places) - margin, min(y for _, y in places) - margin)
    page.mouse.down()
    page.mouse.move(max(x for x, _ in places) + margin, max(y for _, y in places) + margin, steps=2)
    page.mouse.up()


def test_typed_numbers_are_understood_or_asked_about(page):
    page.goto("/run-length")
    cases = [
        ("2,5", "number", "", 2.5),
        ("500,000", "number", "", 500_000),
        ("$1.234.567,5", "number", "", 1_234_567.5),
        ("1e-6", "number", "", 1e-6),
        ("35 PSI", "limit", "psi", 35),
        ("none", "limit", "psi", None),
        ("2 bar", "limit", "psi", []),
        ("0x10", "number", "", []),
        ("90%", "share", "0 to 1", 0.9),
        ("90", "share", "0 to 1", ["90%"]),
        ("90%", "number", "m", []),
        ("+30%", "factor", "", 1.3),
        ("1,250", "factor", "", 1.25),
        ("30%", "factor", "", ["1.3", "0.3"]),
        ("0,5 to 2", "range", "h", {"uniform": [0.5, 2]}),
        ("6,8,10", "numbers", "in", [6, 8, 10]),
        ('6" 8 in, 10', "numbers", "in", [6, 8, 10]),
        ("6,5; 8", "numbers", "in", [6.5, 8]),
        ("6,5, 8", "numbers", "in", ["6.5, 8", "6, 5, 8"]),
        ("a,b; c d", "ids", "", ["a,b", "c", "d"]),
    ]
    read = """async (cases) => {
        const { read } = await import("/static/typed_values.js");
        return cases.map(([text, kind, unit]) => {
            try { return read(text, { kind, unit }, new Set(["a,b"])).value } catch (error) { return error.choices }
        });
    }"""
    assert page.evaluate(read, cases) == [case[-1] for case in cases]


def test_doubtful_sizes_stop_the_job_until_a_button_settles_them(page):
    open_form(page, LOOP, "Pipe sizing")
    field(page, "Sizes").fill("6,5, 8")
    field(page, "Sizes").press("Enter")
    page.get_by_role("button", name="6.5, 8").click()
    field(page, "Sizes").press("Enter")
    expect(beside(page, "Sizes")).to_contain_text("Sizes of 6.5 to 8 look like inches")
    page.unroute("**/review?timed=true")
    page.get_by_role("button", name="They are inches").click()
    expect(field(page, "Sizes")).to_have_value("165.1, 203.2")
    expect(page.locator("#time")).to_contain_text(re.compile(r"Expect .*\d+ s"))

    page.get_by_label("Upgrade or new network").select_option(label="Upgrade: relining too")
    field(page, "Sizes").press("Enter")
    expect(beside(page, "Upgrade or new network").get_by_role("alert")).to_contain_text("relining to “Price list”")


def test_tables_are_pasted_or_opened_and_come_back_in_a_copy(page, server):
    open_form(page, RAINY, "Sewer sizing")
    page.get_by_label("Storms", exact=True).select_option(label="Design storms")
    field(page, "IDF figures").fill("Duration (min)\t2-yr\t10-yr\n15\t12,5\t20\n60\t22\t35,5")
    for answer in ("Use 10-yr", "mm"):
        page.get_by_role("button", name=answer, exact=True).click()
    expect(beside(page, "IDF figures")).to_contain_text("2 durations")
    for choice in ("Random storms", "Design storms"):
        page.get_by_label("Storms", exact=True).select_option(label=choice)

    prices = beside(page, "Price list")
    for content, said in (("DN;Cost\n300;ask", "p.csv: Row 2, Cost"), ("DN;€/m\n300;80\n1200;950,5", "2 sizes")):
        file = {"name": "p.csv", "mimeType": "text/csv", "buffer": content.encode("cp1252")}
        prices.locator("[type=file]").set_input_files(file)
        expect(prices).to_contain_text(said)
    expect(field(page, "Sizes")).to_be_hidden()
    fill(page, {"Most simulations": "2", "Name of the job": "Ten years"})
    spec = spec_of(page)
    assert spec["currency"] == "€"
    assert spec["problem"]["storms"]["idf"] == [
        {"duration_min": 15, "depth_mm": 20},
        {"duration_min": 60, "depth_mm": 35.5},
    ]
    assert [list(item.values()) for item in spec["problem"]["diameters"]["catalog"]] == [[0.3, 80], [1.2, 950.5]]
    find_design(page)

    page.goto(f"{page.url}/again#problem.diameters.catalog")
    expect(field(page, "Price list")).to_be_focused()
    for label in ("Price list", "IDF figures"):  # which has each read again from its text
        field(page, label).press("Control+End")
        with page.expect_response("**/v1/tables/**"):
            field(page, label).press("Enter")
    first = server.get(f"/v1/jobs/{page.url.split('/')[-2]}").json()["spec"]
    find_design(page)
    second = server.get(f"/v1/jobs/{page.url.split('/')[-1]}").json()["spec"]
    assert second == first | {"name": "Ten years (copy)"}


def test_pipes_and_nodes_are_picked_by_box_tag_and_diameter(page):
    open_form(page, TAGGED, "Pipe sizing")
    sized = field(page, "Pipes to size")
    page.get_by_role("button", name="Add a box").click()
    drag_box(page, ["A", "B", "C", "D"])
    expect(sized).to_have_value("A, B, C, D")
    page.get_by_role("button", name="Remove a box").click()
    drag_box(page, ["B"])
    expect(sized).to_have_value("A, C, D")

    page.get_by_text("Pick by tag").click()
    page.get_by_role("radio", name="Fixed pipes").check()
    page.get_by_label("Tag").select_option("iron")
    page.get_by_label("Diameter up to").fill("150")
    page.get_by_role("button", name="Add these").press("Enter")
    assert [spec_of(page)["problem"][name] for name in ("pipes", "fixed")] == [["A", "C"], ["D"]]
    page.get_by_role("button", name="Undo").click()
    expect(sized).to_have_value("A, C, D")

    page.get_by_role("radio", name="Hydrants").check()
    page.get_by_role("button", name="Add these").click()
    expect(field(page, "Hydrants")).to_have_value("J2, J3, J4")


def test_a_whole_study_needs_no_json(page):
    page.goto("/new")
    drop = """(text) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "Net3.inp"));
        document.querySelector("#drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(drop, public("epanet/Net3.inp").read_text())
    page.get_by_role("link", name="Check", exact=True).click()
    page.get_by_role("button", name="Check the network").click()
    expect(page.get_by_label("Answer")).to_contain_text("network")

    page.go_back()
    page.get_by_role("link", name="Pipe sizing").click()
    prices = {12: 95.5, 16: 140, 24: 260, 30: 1050}
    expect(page.get_by_role("button", name="Find the design")).to_be_enabled()
    field(page, "Price list").fill("Size (in)\tCost per ft\n" + "\n".join(f"{a}\t${b:,.2f}" for a, b in prices.items()))
    expect(beside(page, "Price list")).to_contain_text("4 sizes")
    for pipe in ("149", "151", "101"):
        page.mouse.click(*point_at(page, "line", pipe))
    expect(field(page, "Pipes to size")).to_have_value("149, 151, 101")
    brief = {"Most simulations": "20", "Validation scenarios": "2"}
    fill(page, brief | {"Name of the job": "Today"})
    find_design(page)
    expect(page.get_by_label("Answer")).to_contain_text("needs no works")

    page.get_by_role("link", name="Copy and change").click()
    fill(page, {"Demand multiplier": "+30%", "Name of the job": "Growth"})
    find_design(page)
    expect(page.get_by_label("Answer")).to_contain_text("$")

    page.get_by_role("link", name="Jobs", exact=True).click()
    for name in ("Today", "Growth"):
        page.get_by_role("row", name=name).get_by_role("checkbox").check()
    page.get_by_role("button", name="Compare").click()
    differences = page.get_by_role("region", name="Settings that differ").get_by_role("row")
    expect(differences).to_have_text([re.compile("Setting"), re.compile(r"Demand multiplier\s*1\s*1.3")])
    with page.expect_download() as started:
        page.get_by_role("link", name="Workbook of B").click()
    with started.value.path().open("rb") as file:
        book = openpyxl.load_workbook(file)
    lengths, (_, *works) = {"149": 1400, "151": 1650, "101": 14200}, book["Design"].values
    assert works and not page.refusals
    for pipe, _, diameter, _, _, cost, _ in works:
        assert cost == lengths[pipe] * prices[diameter]
