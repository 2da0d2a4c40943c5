"""The pages, in a browser."""

import json

import pytest
from playwright.sync_api import expect

from tests.browsing import download, field, fill, find_design, point_at, upload
from tests.sewers import BRANCHES
from tests.support import FORK, LOOP, LOOP_WITHOUT_TANK, SLOW_FORK, mean, placement, shell, solve, submit

HTML_ID = "<img/src=x/onerror=alert(1)>"
LONG = {"Validation scenarios": "100000"}


def test_a_sewer_is_sized_from_its_form_and_a_cheaper_design_can_be_picked(page):
    upload(page, BRANCHES)
    page.get_by_role("link", name="Sewer sizing", exact=True).click()
    fill(page, {"Rain multiplier": "0.8", "Most simulations": "30"})
    find_design(page)
    expect(page.get_by_label("Answer")).to_contain_text("and nothing floods")
    expect(page.get_by_role("main")).to_contain_text("Long section")
    assert download(page, "design.csv").startswith("id,work")
    page.get_by_label("Pick a design on the chart").fill("0")
    assert download(page, "front-0.inp") == BRANCHES


@pytest.mark.parametrize(
    ("network", "question", "answer", "header"),
    [
        (FORK, "Sensor placement", "Sensors at", "node,x,y"),
        (LOOP, "Pipe sizing", "needs no works, and costs 0", "pipe,diameter"),
        (None, "describe the site", "meets the risk target", "x_m,y_m"),
    ],
    ids=["sensors", "pipes", "aquifer"],
)
def test_upload_submit_watch_cancel_change_and_download(page, network, question, answer, header):
    upload(page, network) if network else page.goto("/new")
    page.get_by_role("link", name=question, exact=True).click()
    fill(page, LONG | {"Most simulations": "12" if network is FORK else "300"})
    find_design(page)
    expect(page.get_by_label("Progress").first).to_contain_text("Validating")
    expect(page.get_by_role("main")).to_contain_text("so far")
    expect(page.locator("hw-best canvas")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("status")).to_have_text("cancelled")

    page.get_by_role("link", name="Copy and change").click()
    expect(page.get_by_label("Validation scenarios")).to_have_value("100000")
    fill(page, {"Validation scenarios": "10"})
    find_design(page)
    expect(page.get_by_label("Answer")).to_contain_text(answer)
    expect(page.locator("hw-map canvas")).to_be_visible()
    expect(page.locator("hw-plot canvas").first).to_be_visible()
    assert download(page, "design.csv").lstrip("\ufeff").startswith(header)
    assert answer in download(page, "Download the report") and not page.refusals

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def test_the_pipe_form_starts_on_upgrade_unless_the_model_is_only_a_plan(page):
    plan = LOOP.replace("A J1 J2 500 200", "A J1 J2 500 0.0001")
    for model, choice in ((LOOP, "Upgrade: replace or duplicate"), (plan, "New network")):
        upload(page, model)
        page.get_by_role("link", name="Pipe sizing").click()
        expect(page.locator("#curl")).to_contain_text('"type":"pipe_sizing"')
        expect(page.locator("#question select").first.locator("option:checked")).to_have_text(choice)
        expect(page.locator("#curl")).to_contain_text('"usual_criteria":true')


def test_a_front_is_asked_for_in_the_form_and_picked_from_by_mouse_touch_and_keyboard(page, server):
    upload(page, LOOP_WITHOUT_TANK)
    page.get_by_role("link", name="Pipe sizing").click()
    fill(page, {"Validation scenarios": "2"})
    for choice, against in (("more supply in leaks", "served_fraction"), ("more resilience", "resilience")):
        page.get_by_label("What to find").select_option(label=f"A range: {choice}")
        expect(page.get_by_label("What to find").locator("option:checked")).to_contain_text(choice)
        expect(page.locator("#curl")).to_contain_text(f'"against":"{against}"')
    find_design(page)
    expect(page.get_by_label("Answer")).to_contain_text("designs on the front")
    api = f"/v1/jobs/{page.url.split('/')[-1]}"
    front, section = server.get(f"{api}/result").json()["front"], page.get_by_label("Front", exact=True)

    def on_chart(index):
        section.locator("hw-plot canvas").scroll_into_view_if_needed()
        return section.locator("hw-plot").evaluate(
            """({ plot }, [x, y]) => {
                const box = plot.over.getBoundingClientRect();
                return [box.x + plot.valToPos(x, "x"), box.y + plot.valToPos(y, "y")];
            }""",
            [mean(front[index], "cost"), mean(front[index], "resilience")],
        )

    def shows(index):
        expect(section.get_by_role("link", name=f"front-{index}.inp")).to_be_visible()
        expect(section.get_by_role("row", name="Cost").first).to_contain_text(f"{mean(front[index], 'cost'):,.0f}")
        layers = section.locator("hw-map").evaluate("(map) => map.layers")
        drawn = {shape[1] for layer in layers if layer["label"] in ("Replace", "Parallel") for shape in layer["shapes"]}
        assert drawn == {*front[index]["design"]["diameters"], *front[index]["design"]["parallel"]}

    last = len(front) - 1
    page.mouse.click(*on_chart(last))
    shows(last)
    page.keyboard.press("ArrowLeft")
    shows(last - 1)
    assert download(page, "Download this design") == server.get(f"{api}/artifacts/front-{last - 1}.inp").text
    page.reload()
    shows(last - 1)
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.querySelector('hw-plot').plot.width < innerWidth")
    page.touchscreen.tap(*on_chart(last))
    shows(last)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_errors_stand_beside_their_fields_and_nothing_typed_is_lost(page):
    upload(page, FORK.replace("AC A C", "AC A NOWHERE"))
    expect(page.get_by_role("alert")).to_contain_text("NOWHERE")
    upload(page, FORK)
    fill(page, {"Sensors": "2.5", "Horizon": "-1", "Detection threshold": "0.5"})
    field(page, "Horizon").press("Enter")
    expect(field(page, "Sensors")).to_be_focused()
    expect(page.locator(".field", has_text="Sensors").get_by_role("alert")).to_contain_text("integer")
    expect(page.locator(".field", has_text="Horizon").get_by_role("alert")).to_contain_text("greater than 0")
    expect(page.get_by_label("Detection threshold")).to_have_value("0.5")


def test_what_is_typed_before_the_script_has_loaded_is_kept(page):
    held = []
    page.route("**/new_job.js", lambda route: held.append(route))
    page.goto("/aquifer", wait_until="commit")
    page.get_by_label("Most wells").fill("3")
    expect(page.get_by_role("button", name="Find the design")).to_be_disabled()
    held[0].continue_()
    expect(page.locator("#curl")).to_contain_text('"wells":{"max_count":3}')


def test_clicks_on_the_map_fix_and_forbid_and_the_curl_command_does_the_same(page, server, tmp_path):
    upload(page, FORK.replace("OUT 0", "O'T 0").replace("D OUT", "D O'T"))
    for node in ("O'T", "C", "B", "B"):
        page.mouse.click(*point_at(page, "dot", node))
    page.get_by_role("radio", name="Forbidden sites").check()
    page.mouse.click(*point_at(page, "dot", "C"))
    expect(field(page, "Forbidden sites")).to_have_value("C")
    job = json.loads(shell(page.locator("#curl").inner_text(), server, tmp_path))
    server.delete(f"/v1/jobs/{job['id']}")
    assert (job["spec"]["problem"]["fixed"], job["spec"]["problem"]["forbidden"]) == (["O'T"], ["C"])

    upload(page, LOOP)
    page.get_by_role("link", name="Pipe sizing").click()
    page.wait_for_url("**question=pipe_sizing")
    page.mouse.click(*point_at(page, "line", "MAIN"))
    expect(field(page, "Pipes to size")).to_have_value("MAIN")


def test_an_id_made_of_html_stays_text(page, tmp_path):
    upload(page, FORK.replace("OUT 0", f"{HTML_ID} 0").replace("D OUT", f"D {HTML_ID}"), "<b>bold.inp")
    page.mouse.click(*point_at(page, "dot", HTML_ID))
    expect(page.locator(".leaflet-tooltip")).to_contain_text(HTML_ID)
    fill(page, {"Sensors": "1", "Validation scenarios": "2", "Most simulations": "2"})
    find_design(page)
    expect(page.get_by_label("Answer")).to_contain_text(f"A sensor at {HTML_ID} detects")
    expect(page.locator(".site-label")).to_have_text(HTML_ID)
    expect(page.get_by_role("heading", level=1)).to_contain_text("<b>bold.inp")
    expect(page.locator("main img, main b")).to_have_count(0)
    page.set_content(download(page, "Download the report"))
    expect(page.locator("svg").first).to_contain_text(HTML_ID)
    expect(page.locator("main img, main b")).to_have_count(0)


def test_the_list_is_live_keeps_focus_and_filters(page, server):
    done = solve(server, FORK, placement())["job"]["id"]
    page.goto("/")
    page.locator(f"#job-{done} a").focus()
    slow = submit(server, SLOW_FORK, placement()).json()["id"]
    expect(page.locator(f"#job-{slow}")).to_contain_text("running")
    server.post(f"/v1/jobs/{slow}/cancel")
    expect(page.locator(f"#job-{slow}")).to_contain_text("cancelled")
    expect(page.locator(f"#job-{done} a")).to_be_focused()
    page.get_by_label("Status").select_option("cancelled")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator(f"#job-{done}")).to_have_count(0)

    page.locator(f"#job-{slow} a").click()
    page.get_by_label("Most seconds").fill("700")
    page.get_by_role("button", name="Resume").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("status")).to_have_text("cancelled")
    assert server.get(f"/v1/jobs/{slow}").json()["spec"]["budget"]["max_seconds"] == 700


def test_the_list_pages(new_client):
    with new_client(with_runner=False) as client:
        jobs = [submit(client, None, {"problem": {"type": "remediation"}}).json()["id"] for _ in range(26)]
        first, second = (client.get("/", params={"offset": offset, "status": "queued"}).text for offset in (0, 25))
        assert "No jobs match" in client.get("/?question=pipe_sizing").text
    assert "status=queued&amp;question=&amp;offset=25" in first and all((j in first) != (j in second) for j in jobs)


def test_an_example_starts_in_one_click(page):
    page.goto("/new")
    page.get_by_role("button", name="steady flow").press("Enter")
    expect(page.get_by_label("Answer")).to_contain_text("Sensors at 6, 9 and 12 detect 100% of spills")


def test_run_length_gives_the_papers_case_and_reads_a_file(page):
    page.goto("/run-length")
    page.get_by_label("Chance of choosing").fill("0.9")
    page.get_by_role("button", name="Find the lengths").click()
    expect(page.get_by_role("status")).to_contain_text("For a 90% chance of choosing rightly, simulate 43 of")
    expect(page.locator("hw-plot canvas")).to_be_visible()
    rows = "".join(f"{50 + 7 * year % 11},{45 + 5 * year % 13}\n" for year in range(20))
    page.locator("#series").set_input_files(
        {"name": "s.csv", "mimeType": "text/csv", "buffer": f"<i>Dam,Canal\n{rows}".encode()}
    )
    page.get_by_role("button", name="Find the lengths").click()
    expect(page.get_by_role("status")).to_contain_text("of <i>Dam and")


def test_the_api_page_needs_no_other_host(page):
    page.goto("/docs")
    page.get_by_text("Submit Job").click()
    expect(page.get_by_role("main")).to_contain_text("curl -F file=@river.inp")
