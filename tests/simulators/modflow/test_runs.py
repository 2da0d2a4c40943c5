"""Our runs and our design.zip, beside the plain program on the user's own files."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import aquifer_models as models
from headwater.app.problems.remediation import site as screening
from headwater.app.problems.remediation.spec import RemediationSpec
from headwater.simulators.groundwater.fields import RandomField, realise
from headwater.simulators.models import read_model
from headwater.simulators.modflow.design_file import design_zip
from headwater.simulators.modflow.fields import GivenField, Perturbation
from headwater.simulators.modflow.runs import ModflowRun, Setup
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
