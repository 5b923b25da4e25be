import dataclasses
import json
import threading
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from helpers import home, island, random_home, random_island, random_loads, random_signals, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from live.plants import START, RealHome, RealIsland, at, operate, reading

from aos_gym import Battery, Home
from aos_gym._live.guard import LiveGuard
from aos_gym.envs.sites.kinds import PLANT_KINDS

PLANT = island().unwrapped.problem


@pytest.mark.parametrize("kind", ["island", "home"])
@settings(max_examples=30)
@given(seeds, st.sampled_from([0, 0.05]), st.sampled_from(["random", "worst", "turncoat"]))
def test_the_promise_at_every_step_and_over_every_stretch(kind, seed, slack, style):
    rng, steps = np.random.default_rng(seed), 50
    if kind == "island":
        plant, name, money = random_island(rng), ("load_following", "cycle_charging")[seed % 2], 300
        signals = random_loads(rng, plant, steps).tolist()
    else:
        plant, name, money = random_home(rng), "self_consumption", 2
        signals = list(zip(*random_signals(rng, steps).values(), strict=True))
    live = PLANT_KINDS[kind].live(plant)
    guard = LiveGuard(live, name, slack, 2 * money, cap := money * (seed % 3))
    totals, size, width = guard.opened(0.0, None), live.model.battery.energy, len(plant.domain.low)
    excess, reserves, over, faulty = [0.0], [0.0], 0.0, seed % 4 > 0
    for t, signal in enumerate(signals):
        tried = [live.encode(x) for x in rng.integers(2, size=(4, width))]
        cost_of = {x: live.advance(live.reveal(signal), totals.own, x).cost for x in tried}
        choose = max if style == "worst" or t > 30 else min
        decided = guard.decided(
            totals, signal, tried[0] if style == "random" else choose(tried, key=cost_of.get)
        )
        error = faulty * rng.normal(0, 0.2)
        true = signal + error if kind == "island" else (signal[0] + error, *signal[1:])
        settled, foreseen = (guard.settled(decided, signal, each) for each in (true, signal))
        if decided.following:  # by how much the step overran its test
            over = max(over, guard.certificate(foreseen).credit - guard.certificate(settled).credit)
        stored = np.clip(
            live.energy(settled.own.state) + faulty * rng.normal(0, 0.1) * size, 0, size
        )
        running = None
        if kind == "island" and faulty:
            running = np.not_equal(settled.own.state.timers, -1) & (rng.random(width - 1) > 0.2)
        totals = guard.measured(settled, float(stored), running)
        run = guard.certificate(totals)
        paid, rule = settled.own.cost, settled.fallback.cost
        gained = totals.budget_totals.unforeseen - decided.budget_totals.unforeseen
        excess.append(excess[-1] + paid - rule - slack * abs(rule) - gained)
        reserves.append(live.reserve(totals.own, totals.fallback))
        assert run.holds and run.overrun <= over + 1e-7 and excess[-1] <= 2 * money + over + 1e-7
        assert run.unforeseen == 0 or (faulty and kind == "island")
    assert (excess - np.minimum.accumulate(np.add(excess, reserves))).max() <= cap + over + 1e-7


@pytest.mark.parametrize("forecast", ["typical", "persistence"])
@pytest.mark.parametrize("kind", ["island", "home"])
def test_the_policy_sees_what_the_environment_shows(dispatcher, kind, forecast):
    rng, seen = np.random.default_rng(0), []
    loads, prices = rng.uniform(-1, 1.5, 24 * 31 + 40), rng.uniform(0.21, 0.54, 24 * 31 + 40)
    actions = rng.integers(2, size=(len(loads), 4 if kind == "island" else 2))
    plant, buy = (RealIsland(), None) if kind == "island" else (RealHome(), prices.tolist())
    steps = len(loads) if forecast == "typical" else 100

    def policy(observation):
        seen.append(observation)
        return actions[min(len(seen), steps) - 1]

    operate(
        dispatcher(policy, plant=kind, forecast=forecast, allowance=1e9).step,
        plant,
        loads[:steps].tolist(),
        buy and buy[:steps],
    )
    env = (
        island(net_load=loads, forecast=forecast)
        if buy is None
        else home(net_load=loads, buy=prices, forecast=forecast)
    )
    shown = [env.reset()[0], *(env.step(action)[0] for action in actions[: steps - 25])]
    assert np.array(seen[: steps - 24]) == pytest.approx(np.array(shown), abs=1e-5)


def test_a_readings_own_forecast_and_prices_from_yesterday_or_the_tariff(dispatcher):
    seen = []
    live = dispatcher(lambda x: seen.append(x) or [0, 1], plant="home")
    for hour in range(30):
        live.step(reading(hour, buy=0.3 + 0.1 * (hour % 24 == 8), forecast=[2, 3]))
    assert seen[-1][:4].tolist() == [0.5, 2, 3, 0.5] and seen[-1][24:48].argmax() == 3
    rates = [{"buy": 0.1, "sell": 0}, {"buy": 0.5, "sell": 0, "hours": "07:00-08:00"}]
    live = dispatcher(
        lambda x: seen.append(x) or [0, 1], "other", plant=Home(Battery(4, 2), tariff=rates)
    )
    live.step(reading(5))
    assert seen[-1][24:48].argmax() == 2


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (exit, "raised SystemExit"),
        (lambda: [np.nan] * 4, "nonsense: its action must be finite"),
        (lambda: "on", "nonsense"),
        (lambda: None, "nonsense"),
    ],
)
def test_a_policy_that_fails_gives_way_to_the_fallback(dispatcher, fault, why):
    answer = dispatcher(lambda _: fault()).step(reading(0, net_load=1.2, stored=0))
    assert why in answer["reason"] and answer["following"] == "fallback"
    assert answer["action"] == [1, 0, 1, 1] and answer["set_points"] == pytest.approx([0.4, 0, 0.9])


def test_a_policy_that_hangs_is_left_behind_until_it_answers(dispatcher):
    go = threading.Event()
    live = dispatcher(lambda _: go.wait() and [0] * 4, timeout=0.05)
    reasons = [live.step(reading(hour))["reason"] for hour in range(2)]
    assert "took over 0.05 s" in reasons[0] and "still not answered" in reasons[1]
    go.set()
    live._operation.policy.thread.join()
    live._operation.policy.timeout = 60
    assert live.step(reading(2))["following"] == "advice"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"net_load": np.nan}, "net_load must be a finite"),
        ({"net_load": "unavailable"}, "net_load must be a finite number, got 'unavailable'"),
        ({"net_load": "nan"}, "net_load must be a finite"),
        ({"forecast": [{"start": at(7)}]}, "each object in forecast needs a start and a value"),
        ({"forecast": {"soon": 1}}, "a time in forecast must be as"),
        ({"forecast": {at(7): 500}}, "Is it in MW"),
        ({"net_load": None}, "lacks net_load"),
        ({"net_load": 500}, "Is it in MW"),
        ({"past_net_load": -500}, "Is it in MW"),
        ({"forecast": [1, np.inf]}, "forecast must be a finite"),
        ({"stored": 7}, "stored must be between 0 and 5"),
        ({"stored": None}, "lacks stored"),
        ({"stored": None, "state_of_charge": 101}, "between 0 and 100"),
        ({"running": [1]}, "running needs 3 flags"),
        ({"running": "on"}, "running must be a list"),
        ({"time": at(2)}, "time runs backwards"),
        ({"time": "noon"}, "time must be as"),
        ({"time": "2026-01-05T06:00"}, "offset from UTC, or none"),
        ({"time": at(24 * 365)}, "begin a new state file"),
    ],
)
def test_a_bad_reading_changes_nothing(dispatcher, tmp_path, fields, cause):
    live, clean = dispatcher(), dispatcher(state="clean")
    assert live.step(reading(5)) == clean.step(reading(5))
    before = (tmp_path / "state.json").read_bytes()
    with pytest.raises(ValueError, match=cause):
        live.step(reading(6) | fields)
    assert (tmp_path / "state.json").read_bytes() == before
    assert live.step(reading(6)) == clean.step(reading(6))


def test_a_repeated_reading_gets_the_same_answer_and_missed_steps_are_counted(dispatcher):
    live = dispatcher("random")
    live.step(reading(0))
    first = live.step(reading(1))
    assert live.step(reading(1)) == live.step(reading(1.4, net_load=0.9)) == first
    assert live.step(reading(1.995))["certificate"]["steps"] == 2  # a little early
    run = live.step(reading(12, stored=5))["certificate"]
    assert (run["steps"], run["missed_steps"]) == (3, 9) and run["holds"]
    assert "'voltage' is not used" in live.step(reading(13, voltage=230))["notes"]


@pytest.mark.parametrize("hours", [1, 0.25])
@pytest.mark.parametrize("offsets", [True, False])
@pytest.mark.parametrize("night", ["2026-03-28T22:00Z", "2026-10-24T22:00Z"])
def test_clock_changes_do_no_harm(dispatcher, hours, offsets, night):
    clocks, plant = [], dataclasses.replace(PLANT, step_hours=hours)
    live = dispatcher(lambda seen: clocks.append(seen[-9:-7]) or [0] * 4, plant=plant)
    for step in range(steps := round(6 / hours)):
        time = datetime.fromisoformat(night) + timedelta(hours=step * hours)
        time = time.astimezone(ZoneInfo("Europe/Berlin"))
        stamp = (time if offsets else time.replace(tzinfo=None)).isoformat()
        answer = live.step(reading(0, time=stamp, net_load=0.1 + step / 100))
        assert live.step(reading(0, time=stamp, net_load=0.1 + step / 100)) == answer
        assert np.arctan2(*clocks[-1]) * 12 / np.pi % 24 == pytest.approx(
            time.hour + time.minute / 60, abs=1e-4
        )
    assert (live.certificate().steps, live.certificate().missed_steps) == (steps - 1, 0)


def test_the_agent_can_be_replaced_but_not_the_plant_or_the_terms(dispatcher, cli, tmp_path):
    (path := tmp_path / "site.toml").write_text(cli("plant"))
    with dispatcher("always_off", plant=path, allowance=500) as live:
        for hour in range(5):
            live.step(reading(hour))
        with pytest.raises(ValueError, match="another dispatcher"):
            dispatcher()
    with dispatcher("imitation_island_persistence", plant=path) as live:
        run = live.step(reading(5))["certificate"]
    assert (run["steps"], run["allowance"], run["max_credit"]) == (5, 500, 500)
    for changed, cause in (({"allowance": 9}, "allowance was 500"), ({"dry_run": True}, "dry_run")):
        with pytest.raises(ValueError, match=cause):
            dispatcher(plant=path, **changed)
    path.write_text(path.read_text().replace("penalty = 2000", "penalty = 3000"))
    with pytest.raises(ValueError, match=r"site\.toml has changed.*penalty was 2000"):
        dispatcher(plant=path)
    state = tmp_path / "state.json"
    state.write_text(state.read_text().replace('"overrun": 0.0', '"overrun": "x"'))
    with pytest.raises(ValueError, match="is damaged"):
        dispatcher()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"policy": "oracle"}, "unknown policy"),
        ({"policy": "ppo", "plant": None}, "needs 'home' or 'island'"),
        ({"policy": "imitation_home"}, "trained on such a one"),
        ({"plant": None}, "needs 'home' or 'island'"),
        ({"fallback": "work_function"}, "fallback must be"),
        ({"allowance": -1}, "allowance must be at least 0"),
        ({"state": "absent/state.json"}, "its folder does not exist"),
    ],
)
def test_bad_settings_are_refused_at_once(dispatcher, settings, cause):
    with pytest.raises(ValueError, match=cause):
        dispatcher(**settings)


def test_the_state_stops_growing(dispatcher, tmp_path):
    live, sizes = dispatcher("cycle_charging", plant=dataclasses.replace(PLANT, step_hours=12)), []
    for step in range(300):
        live.step(reading(12 * step))
        sizes.append((tmp_path / "state.json").stat().st_size)
    assert max(sizes[200:]) < 1.05 * max(sizes[:100])


@pytest.mark.slow
def test_a_dry_run_books_what_would_have_happened_and_its_log_is_a_report(
    dispatcher, cli, tmp_path
):
    series = home(split="test").unwrapped.task.site.series
    loads, prices = (series[name][2].tolist() for name in ("net_load", "buy"))
    real = RealHome()
    operate(dispatcher("imitation_home", plant=None).step, real, loads, prices)
    dry = dispatcher("imitation_home", "dry", plant=None, dry_run=True, log=tmp_path / "dry.log")

    def unheeded(reading):
        answer = dry.step(reading)
        assert answer["action"] is None and "lowest_percent" not in answer
        return {"lowest_percent": 0, "highest_percent": 100}

    operate(unheeded, usual := RealHome(), loads, prices)
    run = dry.certificate()
    assert (run.cost, run.fallback_cost) == pytest.approx((real.cost, usual.cost), rel=1e-5)
    text = " ".join(cli("report", "dry.log").split())
    saved = f"imitation_home saved {run.saved:.2f} ({run.saved / usual.cost:.1%}) against self_"
    assert saved in text and "7.0 days of a dry run, on typical forecasts" in text
    assert saved in Path("dry-report/report.html").read_text("utf-8")
    assert "Certificate of dispatch" in cli("report", "dry")
    Path("other.log").write_text("hello\n")
    assert "other.log is damaged" in cli("report", "other.log", code=2)


FLAT = """
step_hours = 1
penalty = 10000
[[generators]]
capacity = 44
minimum = 2.4
marginal_cost = 600
idle_cost = 0
start_cost = 0
minimum_run = 0
[battery]
energy = 53
power = 16.5
charge_efficiency = 0.9
discharge_efficiency = 0.9
wear_cost = 20
"""


@pytest.fixture
def flat_site(tmp_path):
    times = pd.date_range(START.date(), periods=168 * 8, freq="h", name="time")
    sun = 45.0 * ((times.hour >= 9) & (times.hour <= 15))
    pd.Series(22 - sun, times, name="net load (MW)").to_csv(tmp_path / "net.csv")
    (tmp_path / "flat.toml").write_text(FLAT)
    return "--plant", "flat.toml", "--net-load", "net.csv", "--forecast", "typical"


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_a_guard_that_takes_back_a_lead_or_risks_much_is_pointed_out(cli, flat_site):
    text = cli("evaluate", *flat_site, "--policy", "load_following", "--jobs", 1)
    assert "the guard budget takes back" in text and "Raise --allowance, or choose a better" in text
    flags = ("--env", "island", "--penalty", 20_000, "--episodes", 1, "--policy", "random")
    assert "dwarfs what cycle_charging costs" in cli("evaluate", *flags, "--jobs", 1)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_training_fits_the_guard_and_evaluation_and_dispatch_use_it(cli, flat_site, dispatcher):
    quick = ("--algorithm", "imitation", "--steps", 1)
    text = cli("train", *flat_site, *quick, "--out", "flat")
    assert "against load_following" in text and "an allowance of 0, as it saves nothing" in text

    text = cli(
        "train", "--env", "home", "--algorithm", "imitation", "--steps", 60_000, "--out", "run"
    )
    assert "Under the guard it saved" in text and "it can lose at most 1% of" in text
    allowance = json.loads(Path("run/run.json").read_text())["fitted_allowance"]
    text = cli("evaluate", "run", "--policy", "self_consumption", "--jobs", 1, "--out", "out")
    results = pd.read_csv("out/results.csv")
    assert set(results.allowance.dropna()) == {allowance} and 0 < allowance < 10
    costs = results.groupby(["policy", "guard"]).cost.sum()
    rule, alone, guarded = (
        costs["self_consumption", "none"],
        *costs["imitation"][["none", "budget"]],
    )
    assert rule - guarded > 0.8 * (rule - alone)
    text, page = " ".join(text.split()), Path("out/report.html").read_text("utf-8")
    for sentence in (
        f"saved {rule - guarded:.2f} ({1 - guarded / rule:.1%}) against self_consumption under",
        f"an allowance of {allowance:.2f} an episode: {0.01 * rule + 13 * allowance:.2f} in all",
    ):
        assert sentence in text and sentence in page
    live = dispatcher("run", plant=None)
    assert live.step(reading(0, buy=0.3))["certificate"]["allowance"] == allowance

    cli(
        "train",
        "--env",
        "home",
        *quick,
        "--allowance",
        7,
        "--fallback",
        "no_battery",
        "--out",
        "own",
    )
    run = dispatcher("own", "own.json", plant=None).step(reading(0, buy=0.3))["certificate"]
    assert (run["allowance"], run["fallback"]) == (7, "no_battery")
