"""What `headwater check` and `headwater run` print."""

import json
import re

import pytest
from pydantic import TypeAdapter
from rich.cells import cell_len
from typer.testing import CliRunner

from headwater import examples
from headwater.app.cli.commands import app
from headwater.app.cli.terminal import Terminal
from headwater.app.reports import sentences
from headwater.app.results import Result
from headwater.errors import InputError
from tests.sewers import BRANCHES
from tests.support import LOOP_WITHOUT_TANK, plain_epanet

HEADER = ("Alternatives", "Feasible", "Detection time", "People exposed before detection", "Reliability")
ROW = (
    "Sensors at JUNCTION-17, JUNCTION-21, JUNCTION-68 and 配水池-東側",
    "yes",
    "1,234 min (1,200 to 1,268 min)",
    "140.2 (131.7 to 148.7)",
    "93% (88.5 to 95.8%)",
)


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("signal.signal", lambda *arguments: None)  # the handlers are pytest's

    def run(name, model, *options):
        (tmp_path / "model.inp").write_text(model)
        arguments = [name, "model.inp", *options, "--data-dir=data", "--workers=1"]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    return run


@pytest.mark.parametrize("width", [40, 60, 80, 120, 200])
def test_a_table_fits_and_loses_nothing(width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    Terminal().table(HEADER, [ROW, ROW])
    printed = capsys.readouterr().out
    assert max(map(cell_len, printed.splitlines())) < width
    assert all(printed.count(word) >= 2 for cell in ROW for word in cell.split())
    assert printed.count(ROW[-1]) == 2


def test_a_name_cannot_command_the_terminal(capsys):
    Terminal().table(("Node",), [("J\x1b[2J1",)])
    assert "\x1b" not in capsys.readouterr().out


def test_check_needs_no_spec_and_agrees_with_plain_epanet(command, tmp_path):
    lowest = min(
        min(each) for name, each in plain_epanet(LOOP_WITHOUT_TANK.encode(), tmp_path)[0].items() if "J" in name
    )
    result = json.loads(command("check", LOOP_WITHOUT_TANK, "--json", f"--min-pressure={lowest + 1}"))
    verdict = next(each for each in result["constraints"] if each["name"] == "min_pressure")
    assert verdict["verdict"] == "violated" and verdict["value"] == pytest.approx(lowest, abs=0.01)
    assert "max_velocity" in [each["name"] for each in result["constraints"]]


def test_check_names_the_floods_of_a_sewer(command):
    assert re.search(r"does not pass.*Nodes that flood", command("check", BRANCHES), re.DOTALL)
    assert "passes as it stands" in command("check", BRANCHES, "--multiplier=0.1")
    with pytest.raises(InputError, match="for EPANET, and this is a SWMM model"):
        command("check", BRANCHES, "--fire-flow=10")


def test_one_run_gets_no_talk_of_scenarios_or_intervals(command):
    river = examples.find("river-steady")
    printed = " ".join(command("run", river.network.read_text(), str(river.spec)).split())
    assert "Simulations: 1 run" in printed and not re.search("scenario|interval|than chance", printed)


def assessed(name, reliability, verdict):
    limit = {"name": "reliability", "limit": 0.9, "value": reliability, "verdict": verdict}
    return {"design": name, "feasible": reliability >= 0.9, "metrics": {}, "constraints": [limit]}


@pytest.mark.parametrize(
    ("rival", "gain", "sentence"),
    [
        ((0.5, "violated"), (-5, -5), "The runner-up misses a limit."),
        ((0.91, "too_close"), (-5, -5), "The runner-up does better, but is nearer to a limit and may miss it."),
        ((0.99, "met"), (-5, -5), "One of the alternatives did better."),
        ((0.99, "met"), (5, 5), "It beats the runner-up."),
        ((0.99, "met"), (4, 6), "It beats the runner-up by more than chance."),
    ],
)
def test_only_a_random_difference_is_set_against_chance(rival, gain, sentence):
    estimate = {"mean": sum(gain) / 2, "ci_low": gain[0], "ci_high": gain[1], "n": 100}
    second = {
        "design": "rival",
        "distinguishable": True,
        "improvement": estimate | {"metric": "cost", "percent": estimate, "p_value": None},
    }
    parts = {"alternatives": [assessed("rival", *rival)], "runner_up": second} | assessed("answer", 0.95, "met")
    result = Result.model_construct(
        **{
            name: TypeAdapter(Result.model_fields[name].annotation).validate_python(part)
            for name, part in parts.items()
        }
    )
    assert sentences.standing(result) == sentence
