"""A program written against a release keeps working, and its guards decide as they did."""

import json
from pathlib import Path

import pandas as pd
import pytest
from released import record

RELEASE = Path(__file__).with_name("0.1.0")


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def test_every_name_takes_its_arguments_as_it_did():
    today = record.signatures()
    for name, released in recorded("signatures").items():
        ordered = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(ordered)] == ordered, name
        assert all(parameter in today[name] for parameter in released), name
        added = [parameter for parameter in today[name] if parameter not in released]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


def test_every_flag_takes_its_values_as_it_did():
    today, released = record.flags(), recorded("flags")
    for name, flag in released.items():
        choices = today[name].pop("choices")
        assert not choices or set(choices) >= set(flag["choices"]) != set(), name
        assert today[name].items() < flag.items(), name
    assert not any(today[name]["required"] for name in today.keys() - released.keys())


@pytest.mark.parametrize("case", record.CASES)
def test_each_guard_decides_as_it_did(case):
    today, released = record.decisions(case), recorded("decisions")[case]
    assert (today["on_advice"], today["holding"]) == (released["on_advice"], released["holding"])
    assert today["settings"].items() >= released["settings"].items()
    for key in ("executed", "reward", "seen"):
        assert today[key] == pytest.approx(released[key], abs=2e-4 if key == "seen" else 1e-6)
    accounts = {key: today["accounts"][key] for key in released["accounts"]}
    assert accounts == pytest.approx(released["accounts"], abs=1e-6)


def test_evaluation_gives_the_same_results(cli):
    cli(*record.EVALUATE, "--out", "out")
    released = pd.read_csv(RELEASE / "results.csv").drop(columns="format_version")
    pd.testing.assert_frame_equal(pd.read_csv("out/results.csv")[released.columns], released)
