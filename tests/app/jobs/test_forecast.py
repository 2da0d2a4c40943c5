"""The arithmetic of a forecast, on simulations that state their own time."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from headwater.app.jobs.forecast import Forecaster
from headwater.app.jobs.spec import JobSpec, prepare
from headwater.app.problems.base import Load, Workload
from headwater.schema import parse


@dataclass(frozen=True)
class TenSeconds:
    key = "ten seconds"

    def run(self):
        return {"seconds": np.array(10.0)}


def test_the_limit_on_time_caps_the_search_but_not_the_validation(client):
    service = client.app.state.service
    forecaster = Forecaster(service.settings.model_copy(update={"workers": 1}))
    problem = SimpleNamespace(
        workload=lambda _, runs, scenarios: Workload([Load(TenSeconds(), (runs, runs), (scenarios, scenarios))])
    )

    def forecast(max_seconds):
        budget = {"max_simulations": 1000, "max_seconds": max_seconds}
        spec = {"problem": {"type": "remediation"}, "budget": budget, "validation": {"scenarios": 100}}
        return forecaster.forecast(prepare(parse(JobSpec, spec), None)[0], problem, service.store.cache)

    whole, cut = forecast(1e6), forecast(60)
    forecaster.close()
    assert 5500 < whole.least_seconds < 11_000 < whole.most_seconds < 22_000 and not whole.is_cut_short
    assert 530 < cut.least_seconds < 1060 < cut.most_seconds < 2120 and cut.is_cut_short
