"""Prices as markets give them."""

import dataclasses

import numpy as np
import pytest
from live.plants import RealHome, at, reading

from aos_gym import Battery, Home

QUARTERS = np.random.default_rng(0).uniform(0.1, 0.5, 96).round(3)
HOURLY = QUARTERS.reshape(24, 4).mean(axis=1)
FORMS = {
    "mapping": {at(i / 4): x for i, x in enumerate(QUARTERS)},
    "text": {at(i / 4): str(x) for i, x in enumerate(QUARTERS)},
    "no offset": {at(i / 4)[:16]: x for i, x in enumerate(QUARTERS)},
    "Nord Pool": [
        {"start": at(i / 4), "end": at(i / 4 + 0.25), "value": x} for i, x in enumerate(QUARTERS)
    ],
    "Tibber": [{"startsAt": at(i / 4), "total": x, "tax": 0.04} for i, x in enumerate(QUARTERS)],
    "Octopus, latest first": [
        {"valid_from": at(i / 4), "valid_to": at(i / 4 + 0.25), "value_inc_vat": x}
        for i, x in enumerate(QUARTERS)
    ][::-1],
    "one other key": [{"time": at(i / 4), "eur": x} for i, x in enumerate(QUARTERS)],
}


@pytest.fixture
def shown(dispatcher):
    """The loads and the prices to buy at that a policy is shown, and the answer."""

    def show(hour, plant="home", **fields):
        with dispatcher(lambda x: seen.append(x) or [0, 1], plant=plant) as live:
            answer = live.step(reading(hour, **fields))
        loads, buy, _ = seen[-1][:-6].reshape(3, -1)
        return loads, buy, answer

    seen = []
    return show


@pytest.mark.parametrize("form", FORMS)
def test_prices_with_their_times_are_averaged_over_each_step(shown, form):
    _, buy, answer = shown(5, buy=FORMS[form])
    assert buy[:19] == pytest.approx(HOURLY[5:]) and answer["notes"] == []


def test_long_periods_and_other_offsets_on_a_plant_with_short_steps(shown):
    plant = Home(Battery(4, 2), step_hours=0.25)
    prices = {"2026-01-05T01:00+01:00": 0.1, "2026-01-05T02:00+01:00": 0.3}
    assert shown(0.5, plant, buy=prices)[1][:6] == pytest.approx([0.1] * 2 + [0.3] * 4)


def test_a_forecast_with_times_replaces_only_what_it_covers(shown):
    forecast = {at(0): 9, at(1): None, at(2): 1, at(2.5): 3}
    assert shown(0, buy=0.3, forecast=forecast)[0][:4].tolist() == [0.5, 0.5, 2, 0.5]


def test_a_plain_list_of_over_two_days_is_noted(shown):
    assert "buy has 96 values" in shown(0, buy=QUARTERS.tolist())[2]["notes"][0]
    assert shown(1, buy=QUARTERS[:48].tolist())[2]["notes"] == []


def test_nulls_are_prices_that_are_not_known_yet_and_text_may_be_a_number(shown):
    for hour in range(24):
        shown(hour, buy=HOURLY[hour])
    fields = {"net_load": "1.0", "stored": None, "state_of_charge": "40", "sell": [None, None]}
    loads, buy, _ = shown(24, buy=["0.7", None, 0.8] + [None] * 21, **fields)
    assert loads[0] == 1 and buy == pytest.approx([0.7, HOURLY[1], 0.8, *HOURLY[3:]])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"buy": "unavailable"}, "buy must be a finite number, got 'unavailable'"),
        ({"sell": [0.1, "unknown"]}, "sell must be a finite number, got 'unknown'"),
        ({"buy": [None, 0.3]}, "buy has no price for the step that began at 2026-01-05T05:00"),
        ({"buy": {at(0): 0.3, at(1): 0.3}}, "buy has no price for the step"),
        ({"buy": [{"start": at(5), "a": 1, "b": 2}]}, "needs a start and a value"),
        ({"buy": [{"start": at(5), "value": 1}, 2]}, "only numbers, or only objects"),
        ({"buy": [{"start": at(5), "value": x} for x in (1, 2)]}, "buy has two values for"),
        ({"buy": {at(5): 1}, "time": at(5)[:16]}, "so time needs one too"),
    ],
)
def test_prices_that_cannot_be_read_are_refused(shown, fields, cause):
    with pytest.raises(ValueError, match=cause):
        shown(5, **{"buy": 0.3} | fields)


def test_a_first_price_near_zero_sets_no_range(shown):
    for hour in range(30):
        shown(hour, buy=0.0005)
    assert shown(30, buy=0.3)[2]["certificate"]["allowance"] == pytest.approx(6.4 * 0.3 / 0.95)
    with pytest.raises(
        ValueError, match=r"buy reaches 300 for a kWh, and on this site at most 90 "
    ):
        shown(31, buy=np.float64(300))


def test_a_currency_with_large_prices_is_only_asked_about(shown):
    assert "and is believed" in shown(0, buy=31)[2]["notes"][0]
    assert shown(1, buy=45)[2]["notes"] == []


def test_an_inverter_is_told_to_curtail_at_a_negative_export_price(dispatcher):
    plant = dataclasses.replace(Home(Battery(6.4, 5, 0.95, 0.95)), export_limit=7)
    live, real = dispatcher("self_consumption", plant=plant), RealHome()
    for hour, sell in enumerate([-0.12] * 12 + [0.1]):
        answer = live.step(
            {"time": at(hour), "net_load": -3, "buy": 0.2, "sell": sell} | real.reading()
        )
        assert (answer["curtail"], answer["export_limit"]) == (sell < 0, 0 if sell < 0 else 7)
        assert (live.certificate().cost, real.cost) == pytest.approx((0, 0))
        real.play(answer, -3, 0.2, sell)
