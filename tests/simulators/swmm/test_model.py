import re

import pytest

from headwater.errors import InputError
from headwater.simulators.models import inspect, read_model
from headwater.simulators.swmm.wet_spell import wet_spell_s
from tests.support import DRY_FORK, FORK, line_of


def read(text):
    return read_model(text.encode())


@pytest.mark.parametrize(
    "data",
    [
        FORK.encode("utf-8-sig"),
        FORK.encode("utf-16"),
        FORK.encode("utf-16-be"),
        FORK.replace("A fork", "Cenário").encode("cp1252"),
        FORK.replace("\n", "\r").encode(),
        FORK.replace("\n", " \r\n").replace(" ", "\t").encode() + b"\x1a",
        FORK.replace("[JUNCTIONS]", "  [junc] ; nodes").encode(),
        ("Notes above the first section\n" + FORK).encode(),
        (FORK + ";" + "x" * 1022 + "[FILES]\n").encode(),
    ],
    ids=lambda _: "",
)
def test_a_file_reads_the_same_however_it_was_saved(data):
    assert read_model(data).fingerprint == read(FORK).fingerprint


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("CD C D 100", "CD C E 100", "joins node 'E'"),
        ("D 1 2", "c 1 2", "defined twice"),
        ("C 2 2", "C nan 2", "'nan' is not a number"),
        ("C 2 2", "C 2,5 2", "decimal point"),
        ("C 2 2", "C two 2", "invalid number two"),
        ("CD CIRCULAR", "CD ROUND", "invalid keyword ROUND"),
        ("END_DATE 01/01/2020", "END_DATE 31/01/2020", "31/01/2020"),
        ("SB G B", "SB H B", "undefined object H"),
    ],
)
def test_an_error_points_at_the_users_own_line(scratch, old, new, complaint):
    text = "; a comment\n\n" + FORK.replace(old, new)
    with pytest.raises(InputError, match=rf"\] line {line_of(text, new)}: .*{re.escape(complaint)}"):
        inspect(read(text))


@pytest.mark.parametrize(
    "addition",
    [
        '[RAINGAGES]\nH INTENSITY 1:00 1 FILE "my data.dat" S1 MM',
        '[TIMESERIES]\nQ file "my data.dat"',
        '[TEMPERATURE]\nFILEzz "my data.dat"',
        '"[filezz"\nuse HOTSTART "my data.dat"',
    ],
)
def test_a_model_that_needs_a_data_file_says_which(addition):
    with pytest.raises(InputError, match=r"my data\.dat"):
        read(FORK + addition)


def test_the_period_may_be_spelt_in_any_way_that_swmm_takes():
    model = read(FORK + "[OPTIONS]\nSTART_DATE Feb-28-2020\nSTART_TIME 6.5\nEND_DATE 3/1/2020\nEND_TIME 06:30:15")
    assert model.duration_s == 2 * 86400 + 15


def test_the_wet_spell_lies_within_the_first_storm():
    text = DRY_FORK.replace("RAIN 0:00 0", "RAIN 4:00 0 5:00 9 6:00 9 7:00 0\nRAIN 01/02/2020 0:00 0 1:00 50 2:00 0")
    first, last = wet_spell_s(read(text), 48 * 3600)
    assert 4 * 3600 < first < last < 7 * 3600


def test_warnings_name_what_limits_the_answer(scratch):
    assert inspect(read(FORK)) == []
    warnings = " ".join(inspect(read(DRY_FORK.replace("B C 140", "B C 900") + "[VENDOR]\nx 1")))
    assert "[VENDOR]" in warnings
    assert "up to 900 m" in warnings
    assert "no base flow" in warnings
