"""The slow ones are left to benchmarks/public_models.py."""

import pytest

from benchmarks.public_models import difference, small_job, upload
from tests.support import public, solve

EPANET = (
    "Net1 Net2 Net3 Hanoi TwoLoop TwoLoop_least_cost NewYorkTunnels Balerma Balerma_non_utf8 Anytown BWSN_Network_1 "
    "ky4 CTown Net0_CM Poulakis_PDA valves_2_3 van_zyl JEP5-13"
)
SWMM = "Example1 Example3 Example8 user1 events_example bellinge_small model_node_inflows river steady_divider Cenario1"
MODELS = [f"{engine}/{name}.inp" for engine, names in (("epanet", EPANET), ("swmm", SWMM)) for name in names.split()]


@pytest.mark.parametrize("name", MODELS)
def test_the_canonical_file_has_the_originals_hydraulics(scratch, name):
    assert difference(public(name), steps=20_000) < 1e-6


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_a_small_default_job_completes(client, name):
    result = solve(client, upload(public(name)), small_job(public(name)))
    assert result["metrics"][result["objective"]]["mean"] > 0
