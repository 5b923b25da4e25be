"""A program written against a release keeps working, and its guards decide as they did."""

import json
import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released import record

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/signatures.json"))
releases = pytest.mark.parametrize("release", RELEASES)


def recorded(release, name):
    path = HERE / release / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def cases(name):
    return [(release, case) for release in RELEASES for case in recorded(release, name)]


@releases
def test_every_name_takes_its_arguments_as_it_did(release):
    today = record.signatures()
    for name, released in recorded(release, "signatures").items():
        ordered = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(ordered)] == ordered, name
        assert all(parameter in today[name] for parameter in released), name
        added = [parameter for parameter in today[name] if parameter not in released]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@releases
def test_every_documented_member_is_there(release):
    today = record.documented()
    for name, members in recorded(release, "documented").items():
        owner = pkgutil.resolve_name(name)
        assert {*dir(owner), *getattr(owner, "__dataclass_fields__", ())} >= set(members), name
        [listed] = [today[each] for each in today if pkgutil.resolve_name(each) is owner]
        assert set(listed) >= set(members), name


@pytest.mark.slow
def test_training_returns_what_it_did():
    today = record.trained_names()
    for name, members in recorded("0.2.0", "trained").items():
        assert set(today[name]) >= set(members)


@releases
def test_every_flag_takes_its_values_as_it_did(release):
    today, released = record.flags(), recorded(release, "flags")
    for name, flag in released.items():
        choices = today[name].pop("choices")
        assert not choices or set(choices) >= set(flag["choices"]) != set(), name
        if flag["kind"] == "_HelpAction":  # which may show less, and has its own test
            continue
        if (flag["nargs"], today[name]["nargs"]) == (None, "+") and name.startswith("train "):
            today[name]["nargs"] = None  # one value still does, as no positional argument follows
        assert today[name].items() < flag.items(), name
    commands = {name.split()[0] for name in released}
    added = [name for name in today.keys() - released.keys() if name.split()[0] in commands]
    assert not any(today[name]["required"] for name in added)


@pytest.mark.parametrize(("release", "case"), cases("decisions"))
@pytest.mark.slow
def test_each_guard_decides_as_it_did(release, case):
    today, released = record.decisions(case), recorded(release, "decisions")[case]
    assert (today["on_advice"], today["holding"]) == (released["on_advice"], released["holding"])
    assert today["settings"].items() >= released["settings"].items()
    # Gymnasium's own tasks round differently from one version of NumPy to the next.
    # A function's minimum is searched for, to within 1e-6 at each step.
    close = {"abs": {"structured": 2e-3, "functions": 1e-5}.get(case.split(":")[0], 1e-6)}
    for key in ("executed", "reward"):
        assert today[key] == pytest.approx(released[key], **close)
    assert today["seen"] == pytest.approx(released["seen"], abs=1e-3)
    accounts = {key: today["accounts"][key] for key in released["accounts"]}
    assert accounts == pytest.approx(released["accounts"], **close)


@pytest.mark.parametrize(("release", "promise"), cases("returns"))
def test_each_promise_on_a_return_decides_as_it_did(release, promise):
    today, released = record.returns(promise), recorded(release, "returns")[promise]
    assert today["executed"] == released["executed"]
    del released["certificate"]["version"]
    if (release, promise) == ("0.3.0", "randomized"):
        # A corrected result: A could exceed the plant's own Σ|reward|, so the floor was too high.
        assert today["certificate"]["floor"] < released["certificate"]["floor"]
        changed = "floor last_loss saving saving_error saving_sample saving_interval"
        for name in changed.split():
            del released["certificate"][name]
    assert today["certificate"].items() >= released["certificate"].items()


@pytest.mark.parametrize(("release", "case"), cases("dispatches"))
def test_a_dispatcher_answers_as_it_did(release, case):
    today, released = record.dispatch(case), recorded(release, "dispatches")[case]
    assert today["following"] == released["following"]
    for key in ("action", "saved", "credit", "battery_power", "seen"):
        assert np.array(today[key]) == pytest.approx(np.array(released[key]), abs=1e-3), key
    assert today["last"].keys() >= released["last"].keys()
    ours, theirs = (each["last"]["certificate"] for each in (today, released))
    assert {key: ours[key] for key in theirs} == pytest.approx(theirs)


@pytest.mark.slow
def test_evaluation_gives_the_same_results(cli):
    cli(*record.EVALUATE, "--out", "out")
    released = pd.read_csv(HERE / "0.1.0" / "results.csv").drop(columns="format_version")
    pd.testing.assert_frame_equal(pd.read_csv("out/results.csv")[released.columns], released)
