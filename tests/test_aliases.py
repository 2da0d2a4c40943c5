import importlib
import pickle

import pytest

from headwater.aliases import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_a_released_import_path_gives_the_module_that_replaced_it(old):
    module = importlib.import_module(f"headwater.{old}")
    assert module is importlib.import_module(f"headwater.{MOVED[old]}")
    assert module.__spec__.name == f"headwater.{MOVED[old]}"


def test_an_object_pickled_under_its_released_name_still_loads():
    from headwater.simulators.concentration_records import ConcentrationRecords

    assert pickle.loads(b"cheadwater.simulators.highs\nHighs\n.") is ConcentrationRecords
