"""What `evaluate` says of a home beside its table."""

import re

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.mark.parametrize("env", ["home", "anyhome"])
def test_it_says_who_knows_what_and_how_far_a_forecast_was_trusted(cli, env):
    times = pd.date_range("2025-03-03", periods=5 * 168, freq="h", name="time")
    loads, others = np.random.default_rng(0).normal(0.5, 1, (2, len(times)))
    for name, values in {"load": loads, "right": loads, "wrong": others}.items():
        pd.Series(values, times, name="power (kW)").to_csv(f"{name}.csv")
    site = ("--env", env, "--net-load", "load.csv", "--buy", 0.3)
    only = ("--policy", "stochastic", "--guard", "none", "--jobs", 1)
    weights = {}
    for name in ("right", "wrong"):
        text = cli("evaluate", *site, *only, "--forecast", f"{name}.csv", "--out", name)
        text = " ".join(text.split())
        weights[name] = float(re.search(r"a weight of (\d\.\d\d)", text)[1])
        assert ("The others also see the present load" in text) == (env == "home")
    assert weights["right"] > 0.8 and weights["wrong"] < 0.1
