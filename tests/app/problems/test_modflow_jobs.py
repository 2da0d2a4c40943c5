"""Clean-up jobs on a MODFLOW model. Expected values come from the plain program."""

import re
from functools import cache

import numpy as np
import pytest

from benchmarks import aquifer_models as models
from headwater.app.interface.networks import read_network
from headwater.app.jobs.spec import JobSpec, prepare
from headwater.app.problems.remediation.risk import HABITS
from headwater.schema import parse
from headwater.simulators.models import read_model
from tests.support import answer, artifact, mean, solve, submit, zipped

pytestmark = pytest.mark.usefixtures("modflow")

FIELDS = [np.random.default_rng(seed).lognormal(np.log(10 + 2 * seed), 0.3, (7, 14)).round(2) for seed in range(4)]
CALIBRATED = {"ln_variance": 0}


@cache
def strip(**form):
    ensemble = {f"Fields/k{index}.txt": " ".join(map(str, field.ravel())) for index, field in enumerate(FIELDS)}
    return zipped(models.files_of(models.strip(**form)) | ensemble)


def spec(*designs, wells=(), compliance=(), conductivity=CALIBRATED, scenarios=None, **more):
    problem = {
        "type": "remediation",
        "wells": {"candidates": [[1, 4, 6], [1, 2, 9]], "max_count": 1, "max_rate_m3_d": 150} | dict(wells),
        "compliance": {"cells": [[1, 4, 11]], "max_mg_l": 0.02} | dict(compliance),
        "conductivity": conductivity,
    }
    listed = [{"wells": [{"cell": [1, 4, 6], "rate_m3_d": rate}]} for rate in designs]
    optimizer = {"type": "evaluate", "designs": listed} if designs else {"type": "auto"}
    return {
        "problem": problem | more,
        "optimizer": optimizer,
        "validation": {"scenarios": scenarios, "alternatives": 0},
    }


def plain(rate, k=None, cell=(3, 10)):
    """The concentrations at a cell and the heads at the well, with a well that FloPy adds."""
    from flopy import mf6

    simulation = models.strip(k=k)
    mf6.ModflowGwfwel(simulation.get_model("flow"), stress_period_data=[((0, 3, 5), -rate)])
    _, heads, plumes = models.plain_mf6(zipped(models.files_of(simulation)))
    return plumes[:, 0, *cell], heads[:, 0, 3, 5]


def test_the_answer_just_meets_the_limit_in_the_plain_program_in_any_units(client):
    network = client.post("/v1/networks", content=strip(feet=True)).json()
    assert (network["engine"], network["node_count"], network["units"]["flow"]) == ("modflow6", 98, "ft3/s")
    assert len(client.get(f"/v1/networks/{network['id']}/geojson").json()["features"]) == 98
    result = solve(client, None, spec() | {"network_id": network["id"]})
    (well,) = result["design"]["wells"]
    peak = models.plain_mf6(artifact(client, result, "design.zip"))[2][:, 0, 3, 10].max()
    assert result["feasible"] and peak <= 0.02 < plain(0.98 * well["rate_m3_d"])[0].max()
    assert mean(result, "peak_mg_l") == pytest.approx(peak) and result["simulations"]["search"] < 25
    report = artifact(client, result, "report.html").decode()
    assert "Layer 1 on day 1,500, with the wells" in report and "at every time step from day 0 to day 1,500" in report
    again = solve(client, None, result["job"]["spec"])
    assert answer(again) == answer(result) and again["simulations"]["run"] == 0


def test_an_ensemble_is_met_in_just_the_share_that_is_asked(client):
    result = solve(client, strip(), spec(conductivity={"files": "fields/K*.txt"}, min_reliability=0.75))
    rate = result["design"]["wells"][0]["rate_m3_d"]
    peaks = [plain(rate, field)[0].max() for field in FIELDS]
    assert 0.0195 < sorted(peaks)[2] <= 0.02 < max(peaks)
    assert result["feasible"] and result["metrics"]["reliability"] == {
        "mean": 0.75,
        "ci_low": 0.75,
        "ci_high": 0.75,
        "n": 4,
    }
    inline = solve(client, strip(), spec(rate, conductivity={"fields_m_d": [[each.tolist()] for each in FIELDS]}))
    assert mean(inline, "peak_mg_l") == pytest.approx(np.mean(peaks)) and inline["simulations"]["run"] == 0


@pytest.mark.parametrize(("optimizer", "budget"), [("auto", 8), ("noisy_ga", 8)])
def test_a_small_budget_is_kept_on_random_fields(client, optimizer, budget):
    effort = {"optimizer": {"type": optimizer}, "budget": {"max_simulations": budget}}
    result = solve(client, strip(), spec(conductivity={}, scenarios=2) | effort)
    assert result["simulations"]["search"] <= budget and result["metrics"]["reliability"]["n"] == 2


def test_the_limit_applies_when_it_is_said_to(client):
    series, source = plain(10)[0], plain(10, cell=(3, 3))[0]
    for compliance, expected in (
        ({}, series.max()),
        ({"from_day": 1200}, series[7:].max()),
        ({"until_day": 300}, series[:2].max()),
        ({"cells": [[1, 4, 4]]}, source[-1]),  # it starts above the limit
        ({"cells": [[1, 4, 4]], "from_day": 0}, source[0]),
    ):
        assert mean(solve(client, strip(), spec(10, compliance=compliance)), "peak_mg_l") == pytest.approx(expected)
    in_micrograms = solve(client, strip(), spec(10, units={"concentration": "ug/L"}))
    assert mean(in_micrograms, "peak_mg_l") == pytest.approx(series.max() / 1000)


def test_a_limit_that_is_passed_before_the_wells_start_is_pointed_out(client):
    assert plain(0)[0][:6].max() > 0.02
    for from_day, is_warned in ((None, True), (1200, False)):
        result = solve(client, strip(), spec(10, wells={"start_day": 900}, compliance={"from_day": from_day}))
        assert any("before the wells start" in warning for warning in result["warnings"]) == is_warned


def test_without_a_limit_on_concentration_the_target_is_the_risk(client):
    habits = dict(zip(HABITS, [2, 350, 30, 70, 0, 0, 0, 0, 0], strict=True))
    result = solve(client, strip(), spec(10, compliance={"max_mg_l": None}, exposure=habits, scenarios=5))
    assert mean(result, "risk") == pytest.approx(6.46e-4 * plain(10)[0].max(), rel=0.01) and not result["feasible"]


def test_drawdown_is_measured_from_the_heads_without_the_wells(client):
    result = solve(client, strip(), spec(60, wells={"max_drawdown_m": 0.2}))
    expected_m = (plain(0)[1] - plain(60)[1]).max()
    assert result["details"]["wells"][0]["drawdown_m"] == pytest.approx(expected_m, rel=1e-3)
    assert [each["verdict"] for each in result["constraints"]] == ["met", "violated"]


def test_a_throttled_well_is_reported(client):
    result = solve(client, strip(convertible=True), spec(1100, wells={"max_rate_m3_d": 1100}))
    heads = models.plain_mf6(artifact(client, result, "design.zip"))[1]
    share = heads[-1, 0, 3, 5] / 1.2  # of the bottom tenth of the cell, over which MODFLOW's smooth step acts
    assert result["details"]["wells"][0]["lowest_rate_m3_d"] == pytest.approx(
        1100 * (3 - 2 * share) * share**2, rel=1e-3
    )
    assert any("MODFLOW throttles the well at [1, 4, 6]" in warning for warning in result["warnings"])
    assert any("pumps at its highest rate" in warning for warning in result["warnings"])


def test_a_run_that_does_not_converge_is_counted_and_is_not_compliant(client):
    files = models.unzipped(strip(convertible=True))
    files["flow.ims"] = re.sub(rb"OUTER_MAXIMUM +\d+", b"OUTER_MAXIMUM 1", files["flow.ims"])
    files["mfsim.nam"] = files["mfsim.nam"].replace(b"BEGIN options", b"BEGIN options\nCONTINUE")
    assert "does not converge in stress period 1" in client.post("/v1/networks", content=zipped(files)).text
    result = solve(client, zipped(files), spec(100, conductivity={}, scenarios=3))
    assert (result["feasible"], mean(result, "reliability"), result["simulations"]["failed"]) == (False, 0, 3)
    assert "did not converge in 3 of the 3" in artifact(client, result, "report.html").decode()


def test_python_and_the_command_take_the_simulations_folder(tmp_path):
    files = {name: content for name, content in models.unzipped(strip()).items() if "/" not in name}
    for name, content in (files | {".hidden": b""}).items():
        (tmp_path / name).write_bytes(content)
    assert read_network(tmp_path) == read_network(tmp_path / "mfsim.nam")
    assert models.unzipped(read_network(tmp_path).content) == files


@pytest.mark.parametrize(
    ("problem", "seconds", "expected"),
    [
        (spec(conductivity={}, min_reliability=0.9)["problem"], 0.06, (500, 200, 600)),
        (spec(conductivity={})["problem"], 1.1, (200, 75, 600)),
        (spec(conductivity={})["problem"], 60, (80, 30, 3 * 80 * 64)),
        ({"type": "remediation"}, 60, (11_100, 5000, 600)),  # too quick to be timed
        ({"type": "remediation", "grid": {"columns": 160, "rows": 80}}, 0.5, (1200, 240, 1800)),
    ],
)
def test_the_default_budget_follows_the_time_of_one_run(problem, seconds, expected):
    model = read_model(strip()) if "compliance" in problem else None
    filled = prepare(parse(JobSpec, {"problem": problem}), model, lambda run: seconds)[0]
    assert (filled.budget.max_simulations, filled.validation.scenarios, filled.budget.max_seconds) == expected


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"problem": {"type": "remediation"}}, "problem.wells.candidates: list the cells"),
        ({"problem": spec()["problem"] | {"compliance": None}}, "problem.compliance.cells: list the cells"),
        (
            spec(wells={"candidates": [[0, 3, 5]]}),
            "candidates[0]: [0, 3, 5] is outside the grid, whose layers count from 1",
        ),
        (spec(wells={"candidates": [[1, 48]]}), "a cell of this model is [layer, row, column]"),
        (spec(wells={"candidates": [{"x_m": 1, "y_m": 1}]}), "a candidate is a cell"),
        (spec(wells={"pumping_days": 2000}), "the simulation ends on day 1500"),
        (spec(compliance={"cells": [[1, 4, 15]]}), "problem.compliance.cells[0]"),
        (spec(compliance={"from_day": 1600}), "problem.compliance.from_day"),
        (spec(plume={"peak_mg_l": 5}), "problem.plume: this describes the screening aquifer"),
        (spec(conductivity={"files": "k*.txt"}), "no file of the upload matches"),
        (spec(conductivity={"files": "flow.npf"}), "'BEGIN' is not a number"),
        (spec(conductivity={"fields_m_d": [FIELDS[0].T.tolist()]}), "its shape is [14, 7]"),
        (spec(transport_model="nitrate"), "the simulation's are transport"),
        (spec(200), "200 is outside the 0 to 150"),
        ({"problem": {"type": "network_check"}}, "this network is a MODFLOW 6 model"),
    ],
)
def test_a_spec_that_does_not_fit_the_model_is_refused(client, asked, message):
    response = submit(client, strip(), asked)
    assert response.status_code == 422 and message in response.json()["detail"]


def test_cells_need_a_model(client):
    assert "needs a MODFLOW 6 model" in submit(client, None, spec()).json()["detail"]
