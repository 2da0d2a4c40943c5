"""Our runs and our design.zip, beside the plain program on the user's own files."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import aquifer_models as models
from headwater.app.problems.remediation import site as screening
from headwater.app.problems.remediation.spec import RemediationSpec
from headwater.errors import InputError
from headwater.simulators.groundwater.fields import RandomField, realise
from headwater.simulators.models import inspect, read_model
from headwater.simulators.modflow.design_file import design_zip
from headwater.simulators.modflow.fields import GivenField, Perturbation, fields_in
from headwater.simulators.modflow.grid import Grid
from headwater.simulators.modflow.runs import ModflowRun, Setup, reason_of
from headwater.simulators.modflow.wells import Pumping
from tests.support import zipped

pytestmark = pytest.mark.usefixtures("modflow")


def transient(**form):
    from flopy import mf6

    simulation = models.strip(convertible=True, **form)
    mf6.ModflowGwfsto(simulation.get_model("flow"), iconvert=1, sy=0.2, steady_state={0: True}, transient={1: True})
    return simulation


def closed():
    """With no boundary at all, and so no SSM package."""
    simulation = transient()
    flow = simulation.get_model("flow")
    flow.remove_package("chd")
    flow.sto.steady_state.set_data({0: False})
    flow.sto.transient.set_data({0: True})
    flow.sto.sy.set_data(0.9)
    simulation.get_model("transport").remove_package("ssm")
    return models.files_of(simulation)


def from_windows():
    files = models.files_of(models.strip(), "text")
    files["flow.oc"] = files["flow.oc"].replace(b"flow.hds", b"'My Output\\flow.hds'")
    files["flow.npf"] = b"\xef\xbb\xbf" + files["flow.npf"]
    texts = {name: text.replace(b"arrays/", b"ARRAYS\\").replace(b"\n", b"\r\n") for name, text in files.items()}
    return {"Site A\\" + name.title().replace("/", "\\"): text for name, text in texts.items()}


def by_hand():
    """Free format as Fortran reads it: repeat counts, commas, D exponents and comments."""
    files = models.files_of(models.strip())
    rows = "\n".join(["7*1.0D0, 7*2.0d0"] * 7)
    files["flow.npf"] = f"""Notes above the first block
begin griddata
 icelltype
  constant 0
 // the calibrated values
 K  # m/d
  internal factor 5.0 iprn 1
{rows}
 k22
  CONSTANT 3
end griddata""".encode()
    return files


FORMS = {
    "plain": lambda: models.files_of(models.strip()),
    "binary vertex grid": lambda: models.files_of(transient(vertex=True), "binary"),
    "closed": closed,
    "from Windows": from_windows,
    "by hand": by_hand,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_run_is_what_the_plain_program_makes_of_the_design(form):
    model = read_model(zipped(FORMS[form]()))
    well, watched = (model.arrays.grid.cell(0, 3 * 14 + column) for column in (5, 6))
    run = ModflowRun(Setup.of(model, 0, (watched,)), Pumping(((well, 20),)), with_plume=True)
    output = run.run()
    times, heads, plumes = models.plain_mf6(design_zip(model, run.pumping))
    heads, plumes = heads.reshape(len(times), -1), plumes.reshape(len(times), -1)
    assert output["rates"] == pytest.approx(20) and output["times"] == pytest.approx(times)
    assert output["concentrations"][:, 0] == pytest.approx(plumes[:, 48], rel=1e-9)
    assert output["heads"][:, 0] == pytest.approx(heads[:, 47], rel=1e-9)
    assert output["plume"].ravel() == pytest.approx(plumes[-1], rel=1e-6)
    as_read = replace(run, field=GivenField(model.arrays.conductivity["K"])).run()
    assert as_read["heads"] == pytest.approx(output["heads"], rel=1e-9)


def test_the_design_differs_from_the_upload_by_one_row_and_one_file():
    files = models.files_of(models.strip(), "binary") | {"notes.pdf": b"\0\1", "cleanup.wel": b"theirs"}
    upload = {f"site/{name}": content for name, content in (files | {"transport.ucn": b"stale"}).items()}
    design = models.unzipped(design_zip(read_model(zipped(upload)), Pumping((((1, 4, 6), 20.5),))))
    assert re.search(rb"PERIOD 1\s+1 4 6 -20.5\s", design.pop("cleanup-1.wel"))
    design["flow.nam"] = design["flow.nam"].replace(b"  WEL6 cleanup-1.wel CLEANUP\n", b"", 1)
    assert design == files


def test_a_given_field_is_the_model_with_that_conductivity():
    k = np.random.default_rng(1).uniform(3, 30, (1, 98)).round(3)
    setup = Setup.of(read_model(zipped(models.files_of(models.strip()))), 0, ((1, 4, 11),))
    plumes = models.plain_mf6(zipped(models.files_of(models.strip(k=k))))[2]
    found = ModflowRun(setup, field=GivenField(k)).run()["concentrations"][:, 0]
    assert found == pytest.approx(plumes[:, 0, 3, 10], rel=1e-6)


def test_wells_may_start_and_stop_within_a_time_step():
    setup = Setup.of(read_model(zipped(models.files_of(models.strip()))), 0, ((1, 4, 11),))
    rates = ModflowRun(setup, Pumping((((1, 4, 6), 20),), (75, 675, 1500))).run()["rates"]
    assert rates[:, 0] == pytest.approx([10, 20, 20, 20, 10, 0, 0, 0, 0, 0])  # the steps are 150 days long


def test_random_factors_have_the_stated_covariance():
    centres = np.array([[0.0, 0], [30, 40], [0, 150]])
    logs = np.log([Perturbation(2, 50, 0.6, seed).factors(np.ones((2, 3)), centres).ravel() for seed in range(2000)])
    assert logs.mean(axis=0) == pytest.approx(0, abs=0.12)
    assert np.cov(logs.T)[0, :4] / 2 == pytest.approx([1, np.exp(-1), np.exp(-3), 0.6], abs=0.08)


def test_the_screening_aquifer_agrees_with_its_export_to_modflow():
    spec = screening.with_defaults(RemediationSpec(type="remediation"))
    aquifer = screening.aquifer_of(spec)
    site = screening.site_of(spec, aquifer, screening.darcy_flux_m_d(spec, []))
    field = realise(RandomField(8.4, 0.29, 2.8, 8, 1), aquifer)
    heads, ours, theirs = models.beside_modflow(replace(site, pumping_d=60), field, [((2, 5), 10), ((6, 10), 40)])
    assert heads < 0.01 and ours == pytest.approx(theirs, rel=0.05)


def test_a_warning_that_mentions_convergence_is_not_a_failure():
    well = b"""BEGIN DIMENSIONS\nNMAWWELLS 1\nEND DIMENSIONS
BEGIN PACKAGEDATA\n1 0.1 0 11 THIEM 1\nEND PACKAGEDATA
BEGIN CONNECTIONDATA\n1 1 1 4 6 12 0 0 0\nEND CONNECTIONDATA
BEGIN PERIOD 1\n1 RATE -5\n1 HEAD_LIMIT -2\nEND PERIOD"""
    files = FORMS["plain"]() | {"flow.maw": well}
    upload = zipped(files | {"flow.nam": files["flow.nam"].replace(b"END packages", b"MAW6 flow.maw\nEND packages")})
    found = ModflowRun(Setup.of(read_model(upload), 0, ((1, 4, 11),))).run()["concentrations"][:, 0]
    assert found == pytest.approx(models.plain_mf6(upload)[2][:, 0, 3, 10])


def test_a_run_that_adaptive_steps_cut_short_has_failed():
    files = FORMS["plain"]()
    (timing,) = (name for name in files if name.endswith(".tdis"))
    files[timing] = files[timing].replace(b"BEGIN options", b"BEGIN options\nATS6 FILEIN ats")
    files["ats"] = b"""BEGIN DIMENSIONS\nMAXATS 2\nEND DIMENSIONS
BEGIN PERIODDATA\n1 600 1e-6 600 2 5\n2 900 1e-6 900 2 5\nEND PERIODDATA"""
    files["transport.adv"] = b"BEGIN OPTIONS\nSCHEME TVD\nEND OPTIONS"
    files["transport.ims"] = re.sub(rb"OUTER_MAXIMUM +\d+", b"OUTER_MAXIMUM 12", files["transport.ims"])
    model, reached = read_model(zipped(files)), models.plain_mf6(zipped(files))[0][-1]
    if reached == 1500:
        pytest.skip("This version of MODFLOW goes on after a shortened last step.")
    output = ModflowRun(Setup.of(model, 0, ((1, 4, 11),)), with_plume=True).run()
    assert output["failed"] and f"reached time {reached:g} of 1500" in reason_of(output)
    assert "Lower DTMAX" in inspect(model)[0]


def test_a_field_on_which_the_program_gives_up_fails_that_run_alone():
    from flopy import mf6

    simulation = models.strip()
    flow = simulation.get_model("flow")
    mf6.ModflowGwfsto(flow, ss=0, sy=0, steady_state={0: True}, transient={1: True})
    mf6.ModflowGwfcsub(flow, ninterbeds=0, cg_ske_cr=1e-5, cg_theta=0.2, sgm=1.7, sgs=2)
    mf6.ModflowGwfrcha(flow, recharge=0.001)
    setup = Setup.of(read_model(zipped(models.files_of(simulation))), 0, ((1, 4, 11),))
    assert "failed" not in ModflowRun(setup).run()
    output = ModflowRun(setup, field=GivenField(np.full((1, 98), 0.01))).run()  # the heads lift the ground
    assert output["failed"] and "MODFLOW says" in reason_of(output)


def test_arrays_are_read_as_the_program_reads_them():
    files = FORMS["by hand"]()
    files["flow.npf"] = files["flow.npf"].replace(b"factor 5.0", b"factor 0.0")
    files["transport.ic"] = b"BEGIN GRIDDATA\nSTRT\nINTERNAL\n2.5-101 -1e30 96*0.5\nEND GRIDDATA"
    arrays = read_model(zipped(files)).arrays
    assert arrays.conductivity["K"][0, 6:8].tolist() == [1, 2]
    assert arrays.plumes[0][0, :3].tolist() == [2.5e-101, 0, 0.5]
    with pytest.raises(InputError, match=r"flow\.npf: GRIDDATA gives K 2 times"):
        _ = read_model(zipped(files | {"flow.npf": files["flow.npf"].replace(b"k22", b"k")})).arrays


@pytest.mark.parametrize("text", ["1,5;2,25\r\n3;4e-2\r\n", "1.5;2.25;\n3;.04", "# a; b\n1.5,2.25 # c;\n3d0 4.0-002"])
def test_a_field_may_come_from_a_spreadsheet_or_from_fortran(text):
    grid = Grid((1, 2, 2), np.ones((1, 4), bool), None, None, None)
    (field,) = fields_in(zipped({"mfsim.nam": "", "k.csv": text}), "*.csv", grid, "files")
    assert field.values.tolist() == [[1.5, 2.25, 3, 0.04]]
