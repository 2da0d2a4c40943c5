"""A front in Python, in the terminal, in the report and over HTTP."""

import pytest
from matplotlib.figure import Figure

import headwater
from headwater.app.cli import display
from tests.support import LOOP_WITHOUT_TANK, plain_epanet, sizing, solve

SPEC = sizing(works=["replace", "parallel"], objective={"type": "front"}, leaks=None)
SPEC["problem"]["constraints"] = {"min_pressure": 30}
SPEC["budget"] = {}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return headwater.solve(
        SPEC, LOOP_WITHOUT_TANK.encode(), data_dir=tmp_path_factory.mktemp("data"), workers=1, progress=False
    )


def test_the_chart_has_every_point_and_the_table_a_few_with_both_ends(result, capsys):
    figures = [[point.metrics[name].mean for name in ("cost", "resilience")] for point in result.front]
    assert result.plot_front(Figure().add_subplot()).lines[0].get_xydata().tolist() == figures
    rows, last = result.summary().front.table.rows, len(figures) - 1
    assert 2 < len(rows) <= 10 < len(figures) and (rows[0][0], rows[-1][0]) == ("0", str(last))
    display.show(result)
    for text in (capsys.readouterr().out, result.artifact("report.html").decode()):
        assert f"front-{last}.inp" in text and f"{figures[-1][0]:,.0f}" in text
    assert f"first of {len(figures)} designs" in repr(result)


def test_a_point_is_drawn_and_its_model_runs_in_plain_epanet(result, tmp_path):
    last = len(result.front) - 1
    design = result.front[last].design
    lines = {each.get_label(): each for each in result.map(Figure().add_subplot(), point=last).collections}
    assert len(lines["Parallel"].get_paths()) == len(design["parallel"])
    _, velocities = plain_epanet(result.artifact(f"front-{last}.inp"), tmp_path)
    assert {name.removesuffix("-P") for name in velocities if name.endswith("-P")} == design["parallel"].keys()
    for point in (-1, last + 1):
        with pytest.raises(headwater.NotFoundError, match=f"points 0 to {last}"):
            result.map(point=point)


def test_given_designs_get_no_front_and_are_told_so(client):
    result = solve(client, LOOP_WITHOUT_TANK, SPEC | {"optimizer": {"type": "evaluate", "designs": [{}]}})
    assert result["front"] is None and "no front was traced" in " ".join(result["warnings"])
    response = client.get(f"/jobs/{result['job']['id']}/front/0")
    assert response.status_code == 404 and "It has no front" in response.text
