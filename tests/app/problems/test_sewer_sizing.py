"""Sewer designs, each judged by plain SWMM on the file that is handed back."""

import csv
import io
from itertools import product

import pytest

from benchmarks.plain_sewers import rows, run_plain, with_diameters
from tests.sewers import BRANCHES, LENGTHS, PRESENT, PRICES, RAINY, sewer
from tests.support import artifact, mean, public, solve, submit, zipped

IDF = [{"duration_min": 10, "depth_mm": 14}, {"duration_min": 30, "depth_mm": 24}]
PUMPED = (
    BRANCHES.replace("DO D OUT 130 0.013 0 0\n", "[PUMPS]\nP D OUT LIFT ON 0 0\n")
    .replace("DO CIRCULAR 0.45 0 0 0 1\n", "[CURVES]\nLIFT Pump4 0 0 0.3 0.3 9 0.3\n")
    .replace("D 11.4 2.8 0 0 0\n", "[STORAGE]\nD 11.4 1.6 0 FUNCTIONAL 0 0 20\n")
)


def rerun(client, result, directory, name="design.inp"):
    return run_plain(artifact(client, result, name), directory)


def verdicts(result):
    return {each["name"]: each["verdict"] for each in result["constraints"]}


def cost_of(sizes):
    return sum(PRICES[size] * LENGTHS[name] for name, size in sizes.items() if size != PRESENT[name])


@pytest.fixture(scope="module")
def every_design(tmp_path_factory):
    """Each of the 225 designs in plain SWMM."""
    ladders = [[size for size in PRICES if size >= present] for present in PRESENT.values()]
    designs, directory = (
        (dict(zip(PRESENT, sizes, strict=True)) for sizes in product(*ladders)),
        tmp_path_factory.mktemp("all"),
    )
    return [(sizes, run_plain(with_diameters(BRANCHES, sizes), directory)) for sizes in designs]


def never_narrows(sizes):
    return max(sizes["AC"], sizes["BC"]) <= sizes["CD"] <= sizes["DO"]


@pytest.mark.parametrize(
    ("limits", "holds"),
    [
        ({}, lambda sizes, run: never_narrows(sizes) and not run.flood),
        ({"no_downstream_decrease": False}, lambda sizes, run: not run.flood),
        ({"max_flood_volume": 120}, lambda sizes, run: never_narrows(sizes) and run.flood <= 120),
        (
            {"freeboard": 1.2},
            lambda sizes, run: (
                never_narrows(sizes) and all(run.nodes[n].rim - run.nodes[n].depth >= 1.2 for n in "ABCD")
            ),
        ),
        (
            {"max_depth_ratio": 0.85},
            lambda sizes, run: never_narrows(sizes) and all(run.links[n].depth <= 0.85 * sizes[n] for n in sizes),
        ),
        (
            {"max_velocity": 2.3},
            lambda sizes, run: (
                never_narrows(sizes) and not run.flood and all(each.velocity <= 2.3 for each in run.links.values())
            ),
        ),
    ],
    ids=["flooding", "narrowing allowed", "some flooding", "freeboard", "depth", "velocity"],
)
def test_the_answer_is_the_optimum_of_all_designs(client, every_design, limits, holds):
    result = solve(client, BRANCHES, sewer(constraints=limits))
    assert result["feasible"]
    assert mean(result, "cost") == min(cost_of(sizes) for sizes, run in every_design if holds(sizes, run))
    assert next(holds(sizes, run) for sizes, run in every_design if sizes == PRESENT | result["design"]["diameters"])


def test_the_bill_the_front_and_the_files_agree_with_plain_swmm(client, tmp_path):
    result = solve(client, BRANCHES, sewer())
    sizes = PRESENT | result["design"]["diameters"]
    assert mean(result["baseline"], "flood_volume") == pytest.approx(run_plain(BRANCHES, tmp_path).flood)
    assert mean(result, "peak_outflow") == pytest.approx(rerun(client, result, tmp_path).nodes["OUT"].inflow)
    for line in csv.DictReader(io.StringIO(artifact(client, result, "design.csv").decode())):
        assert float(line["cost"]) == PRICES[sizes[line["id"]]] * LENGTHS[line["id"]]
        smaller = sizes | {line["id"]: max(size for size in PRICES if size < sizes[line["id"]])}
        assert (
            "narrower" in line["reason"]
            or run_plain(with_diameters(BRANCHES, smaller), tmp_path).nodes[line["node"]].flood
        )
    floods = [rerun(client, result, tmp_path, f"front-{index}.inp").flood for index in range(len(result["front"]))]
    assert floods == pytest.approx([mean(point, "flood_volume") for point in result["front"]])
    assert floods == sorted(floods, reverse=True) and len(floods) > 2
    assert (mean(result["front"][0], "cost"), result["front"][-1]["design"]) == (0, result["design"])
    page = artifact(client, result, "report.html").decode()
    assert all(title in page for title in ("Flooding before", "Flooding after", "Long section", "Outfall OUT"))


def test_a_sewer_that_does_not_flood_gets_no_works_though_it_narrows(client):
    narrowing = BRANCHES.replace("CD CIRCULAR 0.45", "CD CIRCULAR 0.75")
    result = solve(client, narrowing, {"problem": {"type": "sewer_sizing", "storms": {"multiplier": 0.1}}})
    assert (result["feasible"], mean(result, "cost"), result["simulations"]["search"]) == (True, 0, 1)
    assert artifact(client, result, "design.inp").decode() == narrowing


def test_ponded_water_is_flooding(client, tmp_path):
    ponding = BRANCHES.replace("2.5 0 0 0", "2.5 0 0 500").replace("[JUNCTIONS]", "ALLOW_PONDING YES\n[JUNCTIONS]")
    result = solve(client, ponding, sewer())
    assert mean(result["baseline"], "flood_volume") > 100
    assert all(node.depth <= node.rim for name, node in rerun(client, result, tmp_path).nodes.items() if name != "OUT")


def test_storage_holds_the_outflow_to_a_permit(client, tmp_path):
    storage = {"nodes": ["C"], "max_volume": 2000, "cost_per_volume": 300}
    result = solve(client, BRANCHES, sewer(storage=storage, constraints={"max_outflow": {"out": 0.4}}))
    plain, volume = rerun(client, result, tmp_path), result["design"]["storage"]["C"]
    assert result["feasible"] and plain.flood == 0 and plain.nodes["OUT"].inflow <= 0.4
    design = artifact(client, result, "design.inp").decode()
    area = rows(design, "STORAGE")[0][7]
    smaller = run_plain(design.replace(area, str(0.95 * float(area))), tmp_path)
    assert smaller.flood > 0 or smaller.nodes["OUT"].inflow > 0.4
    assert mean(result, "cost") == pytest.approx(cost_of(result["design"]["diameters"]) + 300 * volume)


@pytest.mark.parametrize(("price", "is_used"), [(1, True), (1e6, False)])
def test_storage_is_built_only_where_it_is_cheaper_than_pipes(client, price, is_used):
    result = solve(client, BRANCHES, sewer(storage={"nodes": ["A", "B"], "cost_per_volume": price}))
    assert result["feasible"]
    assert (bool(result["design"]["storage"]), bool(result["design"]["diameters"])) == (is_used, not is_used)


def test_a_new_pipe_is_paid_for_and_may_be_smaller_than_it_is_drawn(client):
    drawn = BRANCHES.replace("BC CIRCULAR 0.3", "BC CIRCULAR 2")
    result = solve(client, drawn, sewer(new_pipes=["BC"], works=[], storms={"multiplier": 0.2}))
    assert (result["design"]["diameters"], mean(result, "cost"), result["baseline"]) == ({"BC": 0.3}, 200 * 120, None)


@pytest.mark.parametrize(
    ("text", "settings", "node", "cause"),
    [
        (BRANCHES.replace("FREE NO", "FIXED 13.2 NO").replace("D 11.4 2.8", "D 11.4 1.6"), {}, "D", "tailwater"),
        (PUMPED, {}, "D", "pump"),
        (BRANCHES.replace("B 13 2.5", "B 12.3 0.35").replace("C 12 2.8", "C 11.7 3.1"), {}, "B", "cover"),
        (BRANCHES, {"fixed": ["BC"], "storms": {"multiplier": 1.2}}, "B", "fixed"),
    ],
    ids=["tailwater", "pump", "cover", "fixed"],
)
def test_what_cannot_be_cured_is_named_and_the_rest_is_cured(client, tmp_path, text, settings, node, cause):
    result = solve(client, text, sewer(**settings))
    plain = rerun(client, result, tmp_path, result["details"]["storms"][0]["file"] or "design.inp")
    assert not result["feasible"] and verdicts(result)["flood_volume"] == "violated"
    assert [(each["node"], each["cause"]) for each in result["details"]["uncured"]] == [(node, cause)]
    assert [name for name, own in plain.nodes.items() if own.flood] == [node]
    assert "WARNING 02" not in plain.report.read_text("latin-1")  # a crown above the ground


def test_a_short_search_does_not_buy_the_largest_pipes_to_ease_what_they_cannot_cure(client):
    """BC may not grow, so B floods whatever is built. Pipes of 0.9 m are ample for the 0.9 m3/s that flows in."""
    problem = {"type": "sewer_sizing", "fixed": ["BC"], "storms": {"multiplier": 1.2}}
    result = solve(client, BRANCHES, {"problem": problem, "budget": {"max_simulations": 5}})
    assert mean(result, "flooded_nodes") == 1 and max(result["design"]["diameters"].values()) <= 0.9


def test_a_stated_cover_is_kept(client):
    result = solve(client, BRANCHES, sewer(constraints={"min_cover": 2.1}))
    assert result["design"]["diameters"]["AC"] == 0.375 and not result["feasible"]


def test_a_run_that_is_not_sound_passes_nothing(client):
    result = solve(client, BRANCHES, sewer(storms={"multiplier": 0.1}, constraints={"max_continuity_error_pct": 1e-6}))
    assert not result["feasible"] and "flood_volume" not in verdicts(result)
    assert verdicts(result)["continuity_error_pct"] == "violated"


def test_the_design_holds_in_every_design_storm(client, tmp_path):
    result = solve(client, RAINY, sewer(storms={"type": "design", "idf": IDF, "drain_h": 0.5, "shape": "uniform"}))
    storms = result["details"]["storms"]
    assert [each["depth_mm"] for each in storms] == pytest.approx([14, 24])
    assert all(each["flood_before"] > 0 == rerun(client, result, tmp_path, each["file"]).flood for each in storms)
    assert rows(artifact(client, result, "design.inp").decode(), "RAINGAGES") == rows(RAINY, "RAINGAGES")


@pytest.mark.parametrize("method", ["auto", "noisy_ga"])
def test_a_reliable_design_passes_the_storm_at_that_share_and_not_the_largest(client, tmp_path, method):
    storms = {"type": "random", "min_reliability": 0.7, "multiplier": {"uniform": [0.2, 1.2]}}
    result = solve(
        client, BRANCHES, sewer(storms=storms) | {"optimizer": {"type": method}, "budget": {"max_simulations": 300}}
    )
    assert result["feasible"] and result["metrics"]["reliability"]["ci_low"] < mean(result, "reliability") < 1
    design = artifact(client, result, "design.inp").decode()
    floods = [run_plain(design.replace("0:08 1 0:18 1", f"0:08 {x} 0:18 {x}"), tmp_path).flood for x in (0.9, 1.2)]
    assert floods[0] == 0 < floods[1]


def test_a_users_design_is_judged_and_its_breaches_are_named(client):
    designs = [{"diameters": {"AC": 0.75}}, {"diameters": {"AC": 2.6}}, {"diameters": dict.fromkeys(PRESENT, 0.75)}]
    result = solve(client, BRANCHES, sewer() | {"optimizer": {"type": "evaluate", "designs": designs}})
    assert result["feasible"] and mean(result, "cost") == 720 * 500
    assert verdicts(result["alternatives"][0])["no_downstream_decrease"] == "violated"
    assert verdicts(result["alternatives"][1])["shallow_pipes"] == "violated"


def test_a_cure_that_swmm_cannot_run_soundly_is_named_as_that(client, tmp_path):
    """The last pipe falls 200 m in 100 m. Once it is wide, SWMM's water balance is far out."""
    text = BRANCHES.replace("OUT 10.8", "OUT -200").replace("D OUT 130", "D OUT 100")
    text = text.replace("DO CIRCULAR 0.45", "DO CIRCULAR 0.15")
    wide = run_plain(with_diameters(text, dict.fromkeys(PRESENT, 0.75)), tmp_path)
    assert wide.flood == 0 and abs(wide.error) > 1
    result = solve(client, text, sewer(constraints={"max_continuity_error_pct": 0.5}))
    assert {each["cause"] for each in result["details"]["uncured"]} == {"unsound"}


def test_a_flood_that_no_search_tried_to_cure_is_not_called_incurable(client):
    result = solve(client, BRANCHES, sewer() | {"optimizer": {"type": "evaluate", "designs": [{}]}})
    assert not result["feasible"] and result["details"]["floods"] and not result["details"]["uncured"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"diameters": {"sizes": [300, 450]}}, "look like millimetres"),
        ({"conduits": ["AX"]}, "no conduit 'AX'"),
        ({"storage": {"nodes": ["OUT"]}}, "is an outfall"),
        ({"constraints": {"max_outflow": {"C": 1}}}, "no outfall 'C'"),
        ({"storms": {"type": "design", "idf": IDF}}, "no subcatchment"),
        ({"storms": {"type": "design"}}, "give idf"),
        ({"storms": {"type": "design", "idf": [IDF[0], IDF[1] | {"depth_mm": 9}]}}, "intensities given as depths"),
        ({"new_pipes": ["AC"], "constraints": {"min_cover": 2.4}}, "too shallow"),
    ],
)
def test_a_faulty_spec_is_refused_with_the_cause(client, settings, message):
    response = submit(client, BRANCHES, sewer(**settings))
    assert response.status_code == 422 and message in response.json()["detail"]


@pytest.mark.parametrize(("name", "multiplier"), [("Example1", 2), ("steady_divider", 1), ("bellinge_small", 1.6)])
def test_public_models_pass_in_plain_swmm_and_no_pipe_can_go_down(client, tmp_path, name, multiplier):
    """The benchmark `sewer_sizing public` does the same on the slower ones."""
    text, rain = public(f"swmm/{name}.inp").read_bytes(), public("swmm/storm.dat").read_bytes()
    problem = {
        "type": "sewer_sizing",
        "storms": {"multiplier": multiplier},
        "constraints": {"no_downstream_decrease": False},
    }
    result = solve(client, zipped({"model.inp": text, "storm.dat": rain}), {"problem": problem})
    design = artifact(client, result, result["details"]["storms"][0]["file"] or "design.inp").decode("latin-1")
    assert result["feasible"] and mean(result["baseline"], "flood_volume") > 0 == run_plain(design, tmp_path).flood
    sizes = result["job"]["spec"]["problem"]["diameters"]["sizes"]
    for work in result["details"]["works"]:
        smaller = max(size for size in [*sizes, work["present_diameter"]] if size < work["diameter"])
        assert run_plain(with_diameters(design, {work["id"]: smaller}), tmp_path).flood > 0
