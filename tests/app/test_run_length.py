import json
import math

import numpy as np
import pytest
from scipy import linalg, signal, stats

from headwater.app.run_length.calculator import answer
from headwater.app.run_length.table import read_table
from headwater.errors import InputError
from headwater.optimizers.dudewicz_dalal import solve_h

CASE_I = {"means": [4.5e6, 4e6], "variances": [3.24e12, 3.24e12]}
TABLE_3 = {"method": "dudewicz_dalal", "variances": [3e12, 2.23e12, 7.03e12, 3.18e12], "n0": 30, "delta": 1e6}
CLEAN = "year,Dam,Río\n2001,1200.5,-3\n2002,7.25,4\n2003,9,1500.75\n2005,11,6\n"
SERIES = {"Dam": [1200.5, 7.25, 9, 11], "Río": [-3, 4, 1500.75, 6]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def test_the_papers_figures(client):
    def post(question):
        return client.post("/v1/run-length", json=question).json()

    assert [post(CASE_I | {"confidence": level})["lengths"] for level in (0.9, 0.95)] == [[43, 43], [71, 71]]
    found = post(TABLE_3 | {"confidence": 0.995})
    assert (round(found["h"], 3), found["lengths"]) == (4.377, [58, 43, 135, 61])
    assert [solve_h(3, 50, level) for level in (0.815, 0.95, 0.991, 0.999)] == pytest.approx(
        [1.752, 2.770, 3.782, 4.841], abs=1e-3
    )


def test_h_for_two_samples_of_two_is_that_of_a_sum_of_cauchy_variables():
    assert solve_h(2, 2, 0.9999) == pytest.approx(2 * math.tan(math.pi * 0.4999), rel=1e-5)


@pytest.mark.parametrize(("s1", "s2", "cross"), [(400, 100, 0), (900, 100, 0.2), (100, 900, 0.2), (120, 100, 0.5)])
def test_independent_periods_give_equations_29_to_36(s1, s2, cross):
    s3, v = cross * math.sqrt(s1 * s2), stats.norm.ppf(0.95) ** -2
    high, low = max(s1, s2) - 2 * s3, min(s1, s2)
    longer = (high + math.sqrt(low * high)) / v
    expected = (
        [longer, longer * math.sqrt(low / high)][:: 1 if s1 > s2 else -1] if low <= high else [(high + low) / v] * 2
    )
    assert answer({"delta": 1, "variances": [s1, s2], "cross_correlation": cross}).lengths == [
        math.ceil(n) for n in expected
    ]


@pytest.mark.parametrize(
    ("kind", "correlation", "cross"),
    [
        ({"type": "independent"}, lambda lag: 1.0 * (lag == 0), -0.4),
        ({"type": "markov", "rho": 0.4}, lambda lag: 0.4**lag, 0),
        ({"type": "markov", "rho": -0.5}, lambda lag: (-0.5) ** lag, 0.2),
        ({"type": "markov", "rho": 0.7}, lambda lag: 0.7**lag, 0.3),
        (
            {"type": "fractional_gaussian", "hurst": 0.7},
            lambda s: ((s + 1) ** 1.4 - 2 * s**1.4 + abs(s - 1) ** 1.4) / 2,
            0.3,
        ),
        ({"type": "sampled", "correlations": [[0.4], [0.4]]}, lambda lag: 0.4**lag * (lag < 2), 0.1),
    ],
)
@pytest.mark.slow
def test_the_lengths_reach_their_confidence_by_monte_carlo(kind, correlation, cross):
    question = {
        "means": [0.6, 0],
        "variances": [9, 1],
        "confidence": 0.9,
        "autocorrelation": kind,
        "cross_correlation": cross,
    }
    first, second = answer(question).lengths
    root = linalg.cholesky(linalg.toeplitz(correlation(np.arange(max(first, second)))))
    one, other = np.random.default_rng(1).standard_normal((2, 20_000, len(root))) @ root
    other = cross * one + math.sqrt(1 - cross**2) * other
    right = np.mean(0.6 + 3 * one[:, :first].mean(axis=1) > other[:, :second].mean(axis=1))
    assert right == pytest.approx(0.9, abs=0.01)
    assert answer(question | {"lengths": [first, second]}).achieved_confidence == pytest.approx(right, abs=0.007)


@pytest.mark.parametrize("kind", [None, {"type": "markov"}])
def test_series_give_the_lengths_of_the_process_behind_them(kind):
    shocks = np.random.default_rng(1).standard_normal((2, 20_000))
    one, other = signal.lfilter([0.8], [1, -0.6], [shocks[0], 0.6 * shocks[0] + 0.8 * shocks[1]])
    found = answer({"series": {"a": one.tolist(), "b": other.tolist()}, "delta": 0.1, "autocorrelation": kind})
    assert found.lengths == pytest.approx([2 * (1 - 0.6) * (1.6 / 0.4) * (1.645 / 0.1) ** 2] * 2, rel=0.12)
    assert [point.total for point in found.curve] == sorted(point.total for point in found.curve)


def test_objectives_are_weighted_and_discounted():
    objectives = [{"name": "national", "discount_rate": 0.1}, {"name": "regional", "weight": 0.5}]
    csv = b"A:national,A:regional,B:national,B:regional\n1,4,2,0\n2,4,2,1\n6,7,5,5\n"
    found = answer({"objectives": objectives, "periods": 2, "autocorrelation": {"type": "independent"}}, csv)
    factor = 1 / 1.1 + 1 / 1.21
    assert (found.names, found.means) == (["A", "B"], pytest.approx([3 * factor + 5, 3 * factor + 2]))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        "Dam,Year,Río,Remarks\n1200.5,1,-3,checked\n7.25,2,4\n9,3,1500.75\n11,4,6,wet\n".encode(),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        EUROPEAN.encode("cp1252"),
        ("sep=;\n" + EUROPEAN.replace("1200", "1.200")).encode(),
        (
            "Net benefits, by year\n\n"
            + CLEAN.replace("\n2003", "\n,,\n\n2003")
            + "Total,1227.75,1507.75\nSource: us\n"
        ).encode(),
        ("Benefits;;\n" + EUROPEAN.replace("\n", ";\r")).encode(),
        CLEAN.replace("1200.5", '"$1,200.50"').replace("-3", "(3)").encode(),
        CLEAN.replace("1200.5", '"1200,5"').replace("7.25", '"7,25"').replace("1500.75", '"1 500,75"').encode(),
    ],
    ids=range(9),
)
def test_csv_as_people_save_it(content):
    assert read_table(content).series == SERIES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1,234;2\n3;4,567\n", "line 2: '1,234' is ambiguous"),
        ("a,b\n1,5,2,5\n", "it has 4 cells, but the header has 2"),
        ("a,b\n1,2\n,3\n4,5\n", "line 3, column 'a': the cell is empty"),
        ("a,b\n1,2\n3,n/a\n4,5\n", "line 3, column 'b': 'n/a' is not a number"),
        ("a,a\n1,2\n", "the same name"),
        ("just words\n", "no rows of numbers"),
    ],
)
def test_what_is_wrong_or_ambiguous_in_a_csv_is_named(content, message):
    with pytest.raises(InputError) as raised:
        read_table(content.encode())
    assert message in str(raised.value)


def test_every_way_to_send_a_csv_gives_the_answer_of_the_same_series(client, start, tmp_path):
    question = {"method": "dudewicz_dalal", "delta": 500}
    expected = client.post("/v1/run-length", json=question | {"series": SERIES}).json()
    expected["source"] = answer(question, CLEAN.encode()).source.model_dump()
    assert client.post("/v1/run-length", files={"file": EUROPEAN, "spec": json.dumps(question)}).json() == expected
    assert (
        client.post("/v1/run-length", params=question, content=CLEAN, headers={"content-type": "text/csv"}).json()
        == expected
    )
    (tmp_path / "s.csv").write_bytes(CLEAN.encode())
    assert (
        json.load(start("run-length", "s.csv", "--method=dudewicz_dalal", "--delta=500", "--json").stdout) == expected
    )


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"series": [[1, 2], [3, 4]]}, "too short"),
        ({"series": [[1, 2, 4], [3, 4, 4]]}, "too short a series to estimate autocorrelation"),
        (CASE_I | {"means": [4, 4]}, "means: they are equal"),
        (CASE_I | {"confidence": 0.5}, "no better than guessing among 2"),
        (TABLE_3 | {"confidence": 0.25}, "no better than guessing among 4"),
        (CASE_I | {"cross_correlation": 1.2}, "cross_correlation"),
        (CASE_I | {"autocorrelation": {"type": "markov", "rho": -1.5}}, "autocorrelation.rho"),
        (CASE_I | {"autocorrelation": {"type": "markov", "rho": 1}}, "no run of up to"),
        (TABLE_3 | {"method": "pairwise"}, "compares two alternatives"),
        (TABLE_3 | {"n0": None}, "n0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(client, question, message):
    response = client.post("/v1/run-length", json=question)
    assert response.status_code == 422 and message in response.json()["detail"]


@pytest.mark.parametrize(
    "question", [CASE_I | {"variances": [0, 0]}, CASE_I | {"cross_correlation": 1}, {"series": [[1] * 12, [2] * 12]}]
)
def test_without_noise_one_period_is_enough(question):
    assert answer(question).lengths == [1, 1]
