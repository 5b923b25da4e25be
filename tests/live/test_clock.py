"""Steps follow the clock, whenever the readings come."""

import dataclasses
import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import ROOT
from live.plants import RealHome, at, reading

from aos_gym import Battery, Home

PEAK = [{"buy": 0.1, "sell": 0}, {"buy": 0.5, "sell": 0, "hours": "16:00-17:00"}]
PLANT = Home(Battery(6.4, 5, 0.95, 0.95), tariff=PEAK)
EMPTY = {"net_load": 1, "stored": 0}


def counts(live):
    return live.certificate().steps, live.certificate().missed_steps


def test_a_first_reading_by_hand_does_not_shift_the_tariff(dispatcher):
    live = dispatcher("self_consumption", plant=PLANT)
    first = live.step(reading(10 + 1 / 3, **EMPTY))
    assert first["until"] == at(11) and "came 20 minutes into its step" in first["notes"][0]
    costs = [live.step(reading(hour, **EMPTY))["certificate"]["cost"] for hour in range(11, 19)]
    assert np.diff(costs) == pytest.approx([0.1] * 5 + [0.5, 0.1])


def test_jitter_misses_no_step(dispatcher):
    live, rng = dispatcher("self_consumption", plant=PLANT), np.random.default_rng(0)
    live.step(reading(10.25 + 1 / 3600))
    for hour in range(11, 24):
        live.step(reading(hour + rng.uniform(-2, 2) / 3600))
    assert counts(live) == (13, 0)


@pytest.mark.parametrize("polls", [(0, 0.75), (0, 0.5, 1 - 10 / 3600)])
def test_polling_books_the_true_bill(dispatcher, polls):
    """Power is cheap until 14:00. A poll seconds before that still brings the cheap price."""
    live = dispatcher(lambda seen: [seen[24] < 0.2, 1], plant="home", allowance=50)
    real = RealHome()
    for hour in range(48):
        price = 0.1 if hour % 24 < 14 else 0.5
        for i, part in enumerate(polls):
            sent = {"time": at(hour + part), "net_load": 1, "buy": price, **real.reading()}
            answer = live.step(sent)
            if i == 0:
                assert answer["lowest_percent"] == 100 * (price < 0.2)
                assert live.certificate().cost == pytest.approx(real.cost)
                real.play(answer, 1, price)


def test_a_price_that_changes_within_a_step_is_noted(dispatcher):
    live = dispatcher(plant="home")
    first = live.step(reading(13, buy=0.1))
    later = live.step(reading(13.5, buy=0.4))
    assert "buy has changed within the step, which is counted at 0.1" in later["notes"][0]
    assert later | {"notes": []} == first


@pytest.mark.parametrize(("hours", "steps"), [(1, 48), (0.25, 192), (7, 8), (24, 2)])
def test_steps_begin_at_local_midnight(dispatcher, hours, steps):
    live = dispatcher("self_consumption", plant=dataclasses.replace(PLANT, step_hours=hours))
    midnight = datetime.fromisoformat("2026-06-01T00:00+05:45")
    ends = {
        live.step(reading(0, time=midnight + timedelta(minutes=minutes)))["until"]
        for minutes in range(0, 48 * 60 + 1, 15)
    }
    assert counts(live) == (steps, 0) and "2026-06-02T00:00:00+05:45" in ends


def test_polling_on_the_night_that_clocks_go_back_counts_each_hour_once(dispatcher):
    live = dispatcher("self_consumption", plant=PLANT)
    for i, time in enumerate(["01:00", "02:00", "02:30", "02:00", "02:30", "03:00"]):
        live.step(reading(0, time=f"2026-10-25T{time}", net_load=i))
    assert counts(live) == (3, 0)


@pytest.mark.parametrize(
    ("hours", "counted"),
    [
        ([0, 1, 2, 4000, 4, 5], (5, 0)),  # in place of a true one
        ([0, 1, 2, 4000, 3, 4, 5], (5, 0)),  # beside it
        ([0, 1, 2, 4000, 2.5, 3, 4, 5], (5, 0)),
        ([0, 1, 4000, 4001, 4002, 5], (5, 0)),
        ([0, 1, 4000, 6000, 4, 5], (5, 0)),
        ([0, 1, 4000, 8, 9], (4, 5)),
        ([4000, 0, 1, 2], (2, 0)),
    ],
)
def test_it_recovers_from_a_wrong_date_and_keeps_its_totals(dispatcher, hours, counted):
    notes = set()
    for hour in hours:
        with dispatcher("self_consumption", plant=PLANT) as live:
            notes.update(live.step(reading(hour, **EMPTY))["notes"])
    assert counts(live) == counted and live.certificate().cost <= 0.1 * counted[0] + 0.41
    assert sum("had a wrong date" in note for note in notes) == 1


def test_after_a_wrong_date_the_policy_still_has_its_history(dispatcher):
    seen = []
    live = dispatcher(lambda x: seen.append(x) or [0, 1], plant=PLANT)
    for hour in [*range(30), 4000, 30]:
        live.step(reading(hour, net_load=2 * (hour % 24 == 9)))
    assert seen[-1][:24].tolist() == [2 * (ahead == 3) for ahead in range(24)]


def test_after_a_real_pause_an_old_reading_is_still_refused(dispatcher):
    live = dispatcher("self_consumption", plant=PLANT)
    for hour in (0, 1, 100, 101, 102):
        live.step(reading(hour))
    for hour in (1, 100):
        with pytest.raises(ValueError, match="time runs backwards"):
            live.step(reading(hour))
    assert counts(live) == (4, 98)


def test_a_released_state_that_is_stuck_on_a_wrong_date_recovers(dispatcher, tmp_path):
    shutil.copy(ROOT / "tests/stored/0.2.0/misdated.json", tmp_path / "state.json")
    live = dispatcher(plant="home")
    steps = live.certificate().steps
    answer = live.step(reading(0, time="2026-03-02T14:00+01:00", buy=0.3))
    assert "had a wrong date" in answer["notes"][0] and counts(live) == (steps + 1, 0)
