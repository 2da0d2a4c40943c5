"""Where tables come from: a spec's files and DataFrames, and the API."""

import json
import logging

import pandas as pd
import pytest

import headwater
from headwater import examples
from headwater.app.interface.specs import read_spec
from headwater.app.jobs.service import Upload
from tests.support import LOOP, submit, zipped

MODEL = Upload("loop.inp", LOOP.encode())
PRICES = "Diameter (mm);Price (EUR/m)\n150;85,5\n300;120\n"
CATALOG = [{"diameter": 150, "cost_per_length": 85.5}, {"diameter": 300, "cost_per_length": 120}]


def sizing(**problem):
    return {"problem": {"type": "pipe_sizing"} | problem}


def test_a_path_is_taken_from_the_folder_of_the_spec_file(tmp_path, caplog):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "prices.csv").write_text(PRICES)
    pd.DataFrame({"Pipe": ["A", "B"], "Owner": "Us"}).to_excel(tmp_path / "pipes.xlsx", sheet_name="Old", index=False)
    given = sizing(
        diameters={"catalog": "data\\prices.csv"},
        pipes={"file": "pipes.xlsx", "sheet": "Old"},
        constraints={"fire_flow": {"flow": 10, "nodes": "all"}},
    )
    (tmp_path / "spec.json").write_text(json.dumps(given))
    with caplog.at_level(logging.WARNING):
        spec = read_spec(tmp_path / "spec.json", MODEL)
    read = given["problem"] | {"diameters": {"catalog": CATALOG}, "pipes": ["A", "B"]}
    assert spec == {"problem": read, "currency": "EUR"}
    assert caplog.messages == ["problem.pipes: pipes.xlsx: Columns not used: Owner."]


def test_frames_and_series_are_tables_and_the_users_dict_is_left_alone():
    frame = pd.DataFrame({"diameter": [150, 300], "cost_per_length": [85.5, 120], "roughness": [None, float("nan")]})
    floors = pd.Series({"j1": 2.0, "J2": None}, name="bar")
    given = sizing(
        diameters={"catalog": frame.set_index("diameter")},
        constraints={"min_pressure_at": floors},
        fixed=pd.DataFrame({"pipe": ["A", "B", "C"]})[1:],
    )
    problem = read_spec(given, MODEL)["problem"]
    assert (problem["diameters"]["catalog"], problem["fixed"]) == (CATALOG, ["B", "C"])
    assert problem["constraints"]["min_pressure_at"] == {"J1": pytest.approx(20.4, abs=0.02)}
    assert given["problem"]["constraints"]["min_pressure_at"] is floors


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        (sizing(fixed="A"), "problem.fixed: A: .* there is no file"),
        (sizing(fixed=pd.DataFrame({"pipe": ["A", "Z"]})), "problem.fixed: Row 2, pipe: the model has no pipe 'Z'"),
        (sizing(cost_factors="Pipe;Factor\nA;1,250"), '1250 or 1.25.*"decimal": "."'),
        (sizing(diameters={"catalog": PRICES}) | {"currency": "$"}, r"in EUR, but the spec's currency is \$"),
    ],
)
def test_an_error_names_the_setting(spec, said):
    with pytest.raises(headwater.InputError, match=said):
        read_spec(spec, MODEL)


def test_a_client_reads_tables_for_a_stored_network_but_the_server_opens_no_path(server, tmp_path):
    (tmp_path / "prices.csv").write_text(PRICES)
    spec = sizing(diameters={"catalog": str(tmp_path / "prices.csv")}) | {"budget": {"max_simulations": 1}}
    refused = submit(server, LOOP, spec)
    assert refused.status_code == 422 and "/v1/tables/pipe-prices" in refused.json()["detail"]
    with headwater.Client(str(server.base_url)) as client:
        job = client.submit(spec | {"network_id": server.post("/v1/networks", content=LOOP).json()["id"]})
        copy = job.copy({"problem": {"fixed": "Pipe\nMAIN"}})
        problem = copy.info().spec["problem"]
        for each in (job, copy):
            server.delete(f"/v1/jobs/{each.id}")
    assert [item["cost_per_length"] for item in problem["diameters"]["catalog"]] == [85.5, 120]
    assert problem["fixed"] == ["MAIN"]


def test_the_api_offers_choices_and_takes_one(client):
    url = f"/v1/tables/site-costs?network_id={client.post('/v1/networks', content=LOOP).json()['id']}"
    choices = client.post(url, content="J1\t1,200").json()["choices"]
    files = {"file": ("t", "J1\t1,200"), "options": (None, json.dumps(choices["It is 1.2"]))}
    assert client.post(url, files=files).json()["value"] == {"J1": 1.2}
    assert "from a model" in client.post("/v1/tables/site-costs", content="J1,1").json()["detail"]


def test_cells_are_checked_against_the_grid(client, modflow):
    network = client.post("/v1/networks", content=examples.find("site").network.read_bytes()).json()["id"]

    def read(content):
        return client.post(f"/v1/tables/cells?network_id={network}", content=content).json()

    assert read("Well;Col;Row;Layer\nW1;12;7;1,0")["value"] == [[1, 7, 12]]
    assert "Row 2: [0, 7, 12] is outside the grid" in read("k,i,j\n0,7,12")["detail"]
    assert read(client.get(f"/v1/tables/cells/template.xlsx?network_id={network}").content)["value"]


@pytest.mark.parametrize("pack", [bytes, lambda content: zipped({"town.NET": content})], ids=["bare", "zipped"])
def test_an_epanet_project_gets_the_way_to_export_it(client, tmp_path, pack):
    (tmp_path / "town.net").write_bytes(project := pack(b"\x06\x09<EPANET2>\x03\xe9\x4e\x02\x09"))
    assert "File > Export > Network" in client.post("/v1/networks", content=project).json()["detail"]
    with pytest.raises(headwater.InputError, match="File > Export > Network"):
        headwater.solve(sizing(), tmp_path / "town.net", data_dir=tmp_path)
