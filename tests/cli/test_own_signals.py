"""`--load` and the flags beside it, on a `ProblemEnv` and on the data centre."""

import numpy as np
import pandas as pd
import pytest
from cli.problems import ENV, results

from aos_gym._cli import _parser, scenario_flags

pytestmark = pytest.mark.filterwarnings("ignore:.*(gaps|running total|nothing is held out)")
LOAD = ("--load", "trace.csv")
VALUES = np.arange(96.0) % 9
TWO_NUMBERS = """
signals = np.c_[signals, signals]
problem = Problem(problem.domain, lambda s, x: s[0] + abs(x - s[1]), L1())
"""
WHOLE_NUMBERS = """
signals = signals.astype(int)
problem = Problem(problem.domain, lambda s, x: abs(x - range(10)[s]), L1())
"""


@pytest.fixture
def trace(tmp_path, monkeypatch):
    """Write a file whose stamps are five minutes apart, and off the five-minute grid."""
    monkeypatch.chdir(tmp_path)

    def write(without=(), **columns):
        times = pd.date_range("2014-04-10 00:04", periods=96, freq="5min", name="time")
        table = pd.DataFrame(columns or {"requests": VALUES}, times)
        table.drop(times[list(without)]).to_csv("trace.csv")

    return write


def task_of(*flags):
    parsed = _parser().parse_args(["evaluate", *map(str, flags)])
    return scenario_flags.scenario(parsed).make("train").task


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ((), VALUES),
        (("--load-scale", 0.25), VALUES / 4),
        (("--load-peak", 4), VALUES / 2),
        (("--env-step", "10min"), VALUES.reshape(-1, 2).mean(axis=1)),
    ],
)
def test_values_stand_as_they_are(register, trace, flags, expected):
    register()
    trace(**{"power (kW)": VALUES})
    assert task_of(*ENV, *LOAD, *flags).series.values.tolist() == expected.tolist()


def test_a_file_is_evaluated_with_no_word_of_megawatts(register, trace, evaluate, tmp_path):
    register()
    trace()
    text = evaluate(*ENV, *LOAD, "--episode-steps", 24, "--policy", "always_off", "--guard", "none")
    assert "MW" not in text
    assert results().cost.tolist() == pytest.approx([2.4 + VALUES[72:].sum()])
    assert "Mine-v0 on trace.csv" in (tmp_path / "out/report.html").read_text("utf-8")


def test_short_gaps_are_filled_and_no_episode_spans_a_long_one(register, trace):
    register()
    trace(without=[3, *range(20, 30)])
    series = task_of(*ENV, *LOAD, "--max-gap", "10min").series
    assert series.values[3] == 3 and np.isnan(series.values[20:30]).all()
    assert series.starts[:4].tolist() == [0, 8, 30, 38]


def test_a_signal_of_two_numbers_takes_two_columns(register, trace):
    register(TWO_NUMBERS)
    trace(a=VALUES, b=2 * VALUES, c=3 * VALUES)
    task = task_of(*ENV, *LOAD, "--load-column", "c", "--load-column", "a")
    assert task.series.values.tolist() == np.c_[3 * VALUES, VALUES].tolist()
    with pytest.raises(ValueError, match="give --load-column 2 times"):
        task_of(*ENV, *LOAD, "--load-column", "a")


def test_whole_numbers_stay_whole_even_with_gaps(register, trace):
    register(WHOLE_NUMBERS)
    trace(without=range(20, 30), requests=VALUES + 0.2)
    with pytest.warns(UserWarning, match="rounded 86 value"):
        task = task_of(*ENV, *LOAD, "--max-gap", "10min")
    assert task.signals(2) == VALUES[30:38].tolist() and type(task.signals(2)[0]) is int


def test_the_data_centres_load_is_a_share_of_its_peak(trace):
    trace()
    flags = "--env", "datacenter", *LOAD, "--episode-steps", 8
    values = task_of(*flags).series.values
    assert values.dtype == np.float32 and values[:, 0].tolist() == (VALUES / 8).tolist()
    assert task_of(*flags, "--load-scale", 1 / 16).series.values.max() == 0.5
    with pytest.raises(ValueError, match=r"from 0 to 1, and trace\.csv gives 0 to 8"):
        task_of(*flags, "--load-scale", 1)


def test_episodes_and_forecasts_change_without_a_file(register):
    register()
    task = task_of(*ENV, "--episode-steps", 12, "--forecast", "perfect")
    assert (task.steps, task.forecast) == (12, "perfect")
    assert task_of(*ENV, "--episode-steps", "all").steps == 96
    assert task_of("--env", "datacenter", "--episode-steps", 12).steps == 12


def test_a_registered_forecast_cannot_go_with_other_signals(register, trace):
    register("settings['forecast'] = signals")
    trace()
    with pytest.raises(ValueError, match="an array of forecasts"):
        task_of(*ENV, *LOAD)
    assert task_of(*ENV, *LOAD, "--forecast", "persistence").forecast == "present"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((*ENV, *LOAD, "--episode-steps", 97), "too few signals"),
        ((*ENV, *LOAD, "--load-unit", "kW"), "--load-unit is for a plant's files"),
        ((*ENV, "--load", "empty.csv"), "empty.csv"),
        ((*ENV, "--max-gap", "1h"), "--max-gap needs --load"),
        ((*ENV, "--wind", "trace.csv"), "--wind applies to the microgrid"),
        ((*ENV, "--forecast", "typical"), "--forecast must be"),
        (("--env", "polyhedral", *LOAD), "--load applies to"),
        (("--env", "smoothed", "--episode-steps", 4), "does not apply"),
    ],
)
def test_flags_that_cannot_apply_are_refused(register, trace, evaluate, tmp_path, flags, cause):
    register()
    trace()
    (tmp_path / "empty.csv").write_text("time,requests\n")
    assert cause in evaluate(*flags, code=2)
    assert not (tmp_path / "out").exists()
