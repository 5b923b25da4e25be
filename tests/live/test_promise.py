"""The true bill of a home, on a separate simulator, beside what its certificate states."""

import dataclasses
import itertools
import json

import numpy as np
import pytest
from live.plants import SELF_CONSUMPTION, RealHome, at, churning, reading

from aos_gym import Battery, Home

PLANT = Home(Battery(6.4, 5, 0.95, 0.95))


def a_battery(buy, sell):
    """At the widest rates."""
    return 6.4 * max(*buy, *sell, *-np.array(buy), 0) / 0.95


def spiky(rng, steps):
    """Calm prices, with spikes of either sign that last a few hours."""
    buy = rng.uniform(0.1, 0.4, steps)
    buy[5] = 3
    for start in rng.integers(9, steps, size=steps // 40):
        buy[start : start + rng.integers(1, 6)] = rng.choice([-3, -0.5, 2, 9])
    return buy, buy - rng.uniform(0.1, 0.3, steps)


def hostile(rng):
    """It goes empty into the first spike. Then it sells cheap, buys dear, or acts by chance."""
    steps = itertools.count()

    def policy(seen):
        if next(steps) < 6:
            return [0, 0]
        if rng.random() < 0.5:
            return [1, 1] if seen[24] > 0.3 else [0, 0]
        return [rng.integers(2)] * 2

    return policy


@pytest.mark.parametrize("seed", range(8))
def test_the_true_bill_stays_within_the_certificate(dispatcher, seed):
    """With spikes, jitter, polling, restarts, misjudged loads, and on odd seeds gaps."""
    rng, steps = np.random.default_rng(seed), 24 * 12
    loads, (buy, sell) = 2 * np.sin(rng.normal(size=steps).cumsum()), spiky(rng, steps)
    loads[:6] = -0.5
    stated = {"plant": PLANT.within((0.1, 0.4)), "allowance": 1.5}
    settings = stated if seed % 4 < 2 else {"plant": PLANT}
    live = dispatcher(policy := hostile(rng), **settings)
    real, usual = RealHome(), RealHome()
    bill = usual_bill = usual_size = 0.0  # of the steps that had a reading
    past = None
    for t in range(steps):
        if seed % 2 and t % 50 > 45:  # the inverter keeps to its own rule, and nothing is counted
            real.play(SELF_CONSUMPTION, loads[t], buy[t], max(sell[t], 0))
            continue
        if rng.random() < 0.05:
            live.close()
            live = dispatcher(policy, **settings)
        known = slice(t, t + rng.choice([1, 1, 3]))
        sent = {
            "time": at(t + rng.uniform(-2, 2) / 3600),
            "net_load": loads[t] + (seed > 3) * rng.normal(0, 0.5),
            "past_net_load": past,
            "buy": buy[known].tolist(),
            "sell": sell[known].tolist(),
            **real.reading(),
        }
        answer = live.step(sent)
        run = live.certificate()
        assert run.cost == pytest.approx(bill, abs=1e-4) and run.holds and bill <= run.bound + 1e-4
        assert run.unforeseen <= a_battery(buy[: t + 3], sell[: t + 3]) + 1e-9
        if seed % 2 == 0:
            terms = 0.01 * usual_size + run.allowance + run.unforeseen + run.overrun
            assert run.bound == pytest.approx(usual_bill + terms, abs=1e-4)
            assert bill <= usual_bill + terms + 1e-4
        assert run.overrun == 0 or seed > 3

        before = real.cost, usual.cost
        real.play(answer, past := loads[t], buy[t], sell[t])
        usual.play(SELF_CONSUMPTION | {"curtail": sell[t] < 0}, past, buy[t], sell[t])
        bill += real.cost - before[0]
        usual_bill, usual_size = usual.cost, usual_size + abs(usual.cost - before[1])
        for minutes in sorted(rng.integers(1, 59, size=rng.integers(3))):
            assert live.step(sent | {"time": at(t + minutes / 60), **real.reading()}) == answer
    assert run.overridden_steps > steps / 8 and run.missed_steps == seed % 2 * 20
    assert run.unforeseen > 0 or "allowance" not in settings


def test_prices_far_from_the_bundled_ones_do_not_empty_the_promise(dispatcher):
    live, real, usual = dispatcher(churning, plant="home"), RealHome(), RealHome()
    for t in range(3 * 168):
        load = 1.5 * np.sin(t * np.pi / 12) + 0.3
        answer = live.step(
            {"time": at(t), "net_load": load, "buy": 2, "sell": 1.5, **real.reading()}
        )
        real.play(answer, load, 2, 1.5)
        usual.play(SELF_CONSUMPTION, load, 2, 1.5)
    run = live.certificate()
    assert run.allowance == pytest.approx(6.4 * 2 / 0.95) and run.unforeseen == 0
    assert usual.cost + 5 < real.cost <= 1.02 * usual.cost + run.allowance


def test_a_debt_is_the_largest_so_far_and_keeps_the_policy_waiting(dispatcher):
    """The policy sells a full battery that the fallback keeps. Then power costs ten times more."""
    plant = Home(Battery(4, 4), price_range=(0, 1))
    live = dispatcher(lambda _: [0, 0], plant=plant, slack=0, allowance=4)
    live.step(reading(0, net_load=0, stored=4, buy=1))
    for hour in range(1, 4):
        answer = live.step(reading(hour, net_load=0, stored=0, buy=10))
        assert answer["following"] == "fallback" and answer["credit"] == -36
    run = live.certificate()
    assert (run.unforeseen, run.overrun, run.bound) == (36, 0, 40)
    assert "have added 36 to the bound" in answer["notes"][0]
    for hour in range(4, 24 * 8):
        assert live.step(reading(hour, net_load=0, stored=0, buy=1))["credit"] == -36
    answer = live.step(reading(24 * 8, net_load=0, stored=0, buy=1))
    assert (answer["following"], answer["credit"]) == ("advice", 0)
    assert live.certificate().unforeseen == 36


def test_prices_that_are_known_ahead_count_before_they_come(dispatcher):
    plant = Home(Battery(4, 4), price_range=(0, 1))
    live = dispatcher(lambda _: [0, 0], plant=plant, allowance=4)
    assert live.step(reading(0, net_load=0, stored=4, buy=[1, 10]))["following"] == "fallback"


def test_the_allowance_moves_with_the_prices_and_the_bound_keeps_the_largest(dispatcher):
    live = dispatcher("self_consumption", plant=Home(Battery(4, 4)), slack=0)
    prices = [0.5, 2, -1] + [0.5] * 24 * 8
    credits = [
        live.step(reading(hour, net_load=0, buy=price))["credit"]
        for hour, price in enumerate(prices)
    ]
    assert credits[:4] + credits[-1:] == [2, 8, 12, 12, 2]
    assert (live.certificate().allowance, live.certificate().bound) == (12, 12)


def test_a_misjudged_load_is_an_overrun_and_never_unforeseen(dispatcher):
    """To hold the charge costs nothing on no load. The load then turns out to be a surplus."""
    plant = Home(Battery(4, 4), price_range=(0, 1))
    live = dispatcher(lambda _: [0, 0], plant=plant, slack=0, allowance=0)
    assert live.step(reading(0, net_load=0, stored=0, buy=1))["following"] == "advice"
    for hour in (1, 2, 3):
        live.step(reading(hour, net_load=0, past_net_load=-3 * (hour == 1), stored=0, buy=1))
    run = live.certificate()
    assert (run.overrun, run.unforeseen, run.bound, run.credit) == (3, 0, 3, -3)


def test_the_fallbacks_battery_loses_what_the_plants_does(dispatcher):
    live = dispatcher("self_consumption", plant=Home(Battery(4, 4)))
    live.step(reading(0, net_load=0, stored=4, buy=1))
    live.step(reading(1, net_load=3, stored=1, buy=1))
    live.step(reading(2, net_load=0, stored=0, buy=1))
    run = live.certificate()
    assert (run.cost, run.fallback_cost, run.unforeseen) == (2, 2, 0)


def test_a_unit_that_does_not_start_is_unforeseen_by_just_its_reserve(dispatcher):
    live = dispatcher("load_following")
    first = live.step(reading(0, net_load=0.3, stored=0))
    assert first["units_on"] == [True, False, False]
    live.step(reading(1, net_load=0.3, stored=0.095, running=["off"] * 3))
    start, step_at_full_output = 20, 40 + 0.4 * 260
    assert live.certificate().unforeseen == pytest.approx(start + step_at_full_output)


def test_books_beyond_their_bound_do_not_hold(dispatcher, cli, tmp_path):
    with dispatcher("self_consumption", plant="home") as live:
        for hour in range(2):
            live.step(reading(hour, stored=0, buy=0.3))
    run = live.certificate()
    assert run.holds and not dataclasses.replace(run, cost=run.bound + 1e-6).holds
    stored = json.loads((tmp_path / "state.json").read_text())
    stored["books"]["own"][2] += 100
    (tmp_path / "state.json").write_text(json.dumps(stored))
    assert "BROKEN" in cli("report", "state.json")
    live = dispatcher("self_consumption", plant="home")
    for hour in (2, 3):
        assert not live.step(reading(hour, stored=0, buy=0.3))["certificate"]["holds"]


@pytest.mark.parametrize("field", ["state_of_charge", "stored"])
@pytest.mark.parametrize(("size", "warns"), [(6.4, False), (3.2, True)])
def test_a_charge_in_whole_per_cent_is_no_drift(dispatcher, field, size, warns):
    plant = dataclasses.replace(PLANT, step_hours=1 / 12)
    live, real = dispatcher("self_consumption", plant=plant), RealHome(size)
    real.battery.stored = 0.37 * size
    for t in range(288):
        load, percent = 0.6 * np.sin(t / 40), round(100 * real.battery.stored / size)
        charge = {field: percent if field == "state_of_charge" else percent * 0.064}
        answer = live.step({"time": at(t / 12), "net_load": load, "buy": 0.3, **charge})
        real.play(answer, load, 0.3, hours=1 / 12)
    assert bool(answer["notes"]) == warns
    assert live.certificate().drift > 0.4 if warns else live.certificate().drift < 0.01


def test_an_overrun_is_not_booked_again_as_a_debt(dispatcher):
    live = dispatcher(lambda _: [0, 0], plant=Home(Battery(4, 4)), slack=0, allowance=0)
    for hour in range(4):
        live.step(reading(hour, net_load=0, past_net_load=-3 * (hour == 1), stored=0, buy=1))
    assert (live.certificate().overrun, live.certificate().unforeseen) == (3, 0)
