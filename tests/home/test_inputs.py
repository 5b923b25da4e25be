"""Forecasts, prices, plant files and units."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import home, island, paid, play

from aos_gym import Battery, Budget, Generator, Guard, Home, Island, data

BATTERY = Battery(4, 2)
ENVS = {
    "home": (lambda **settings: home(buy=0.3, **settings), [0, 1]),
    "island": (island, [0] * 4),
}
plants = pytest.mark.parametrize("plant", ENVS)


def forecasts(plant, steps, **settings):
    make, action = ENVS[plant]
    env = make(lookahead=30, **settings)
    return np.array([env.reset()[0], *(env.step(action)[0] for _ in range(steps))])[:, :31]


@plants
def test_a_typical_forecast_is_the_mean_of_the_last_28_days(plant):
    loads = np.random.default_rng(0).normal(size=24 * 32)
    past, own = loads[:-50], loads[-50:]
    seen = forecasts(plant, 49, net_load=own, history=past, forecast="typical")
    for t in (0, 7, 49):
        known = loads[: len(past) + t + 1]
        usual = known[-28 * 24 :].reshape(28, 24).mean(axis=0)
        assert seen[t] == pytest.approx([own[t], *usual, *usual[:6]], abs=1e-6)
    seen = forecasts(plant, 30, net_load=own, forecast="typical")  # of as many as there are
    assert seen[0] == pytest.approx([own[0]] * 31) and seen[30, 20] == pytest.approx(
        own[[2, 26]].mean()
    )


@plants
def test_ones_own_forecast_is_paired_by_time(plant):
    times = pd.date_range("2024-05-01", periods=60, freq="h")
    load, forecast = pd.Series(1.0, times[5:45]), pd.Series(np.arange(60.0), times)
    assert forecasts(plant, 2, net_load=load, forecast=forecast)[2, :4].tolist() == [1, 8, 9, 10]
    with pytest.raises(ValueError, match="forecast does not cover the net load's times"):
        forecasts(plant, 2, net_load=load, forecast=forecast[:20])


def prices(env, steps):
    return [info["buy"] for info in play(env, [[0, 1]] * steps)]


def test_prices_of_another_step_are_held_or_averaged():
    load = pd.Series(1.0, pd.date_range("2024-05-01", periods=4, freq="30min"))
    plant = Home(BATTERY, step_hours=0.5)
    for step, values, expected in (
        ("h", [1, 2], [1, 1, 2, 2]),
        ("15min", range(8), [0.5, 2.5, 4.5, 6.5]),
    ):
        buy = pd.Series(values, pd.date_range("2024-05-01", periods=len(values), freq=step))
        assert prices(home(plant=plant, net_load=load, buy=buy), 4) == expected


def test_a_tariff_by_hour_day_and_month():
    rates = [
        {},
        {"hours": "23:00-01:00"},
        {"days": ["sat"], "hours": "00:00-02:00"},
        {"months": [7]},
    ]
    plant = Home(BATTERY, tariff=[{"buy": i, "sell": 0, **rate} for i, rate in enumerate(rates)])
    for start, expected in (("06-07 22:00", [0, 1, 2, 2, 0]), ("06-30 22:00", [0, 1, 3, 3, 3])):
        load = pd.Series(1.0, pd.date_range(f"2024-{start}", periods=5, freq="h"))
        assert prices(env := home(plant=plant, net_load=load), 5) == expected
    assert env.unwrapped.problem.price_range == (0, 3)
    with pytest.raises(ValueError, match="the load has no dates"):
        home(plant=plant, net_load=[1, 2])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: home(net_load=[1, 2]), "needs a price to buy at"),
        (lambda: home(net_load=[1, 2], buy=[1, 2, 3]), "buy has shape"),
        (lambda: home(buy=np.nan), "buy must be finite"),
        (lambda: Home(Battery(0, 1)), "needs a battery"),
        (lambda: Home(BATTERY, price_range=(1, 0)), "the highest of price_range"),
        (lambda: Home(BATTERY, unit="W"), "unit must be one of"),
        (lambda: Home(BATTERY, tariff=[{"buy": 1}]), "rate 1 of the tariff lacks sell"),
        (lambda: Home(BATTERY, tariff=[{"buy": 1, "sell": 0, "hours": "4pm"}]), "16:00-21:00"),
        (lambda: Home(BATTERY, tariff=[{"buy": 1, "sell": 0, "days": ["mon"]}]), "first rate"),
        (lambda: Battery(4, 2, minimum_energy=2, initial_energy=1), "initial_energy must be"),
        (lambda: Guard(Home(BATTERY), Budget()), "needs its price_range"),
        (lambda: Guard(Home(BATTERY, price_range=(0, 1)), Budget()).step(1, [0, 1]), "buy, sell"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_the_bundled_years_follow_the_plants_unit():
    small = Home(Battery(0.0064, 0.005, 0.95, 0.95), unit="MW")
    envs = home(plant=small), home()
    assert np.allclose(*(paid(play(env, [[0.3, 1]] * 168, seed=0)) for env in envs))
    unit = Generator(2, marginal_cost=200)
    large = Island([Generator(2000, marginal_cost=0.2)], penalty=2, unit="kW")
    envs = island(plant=large), island(plant=Island([unit]))
    assert np.allclose(*(paid(play(env, [[1, 0]] * 168, seed=0)) for env in envs))


TIMES = pd.date_range("2024-03-01", periods=24 * 8, freq="h", name="time")
LOAD = 1 + 0.5 * np.sin(np.arange(len(TIMES)))
BUY = np.where(TIMES.hour > 16, 0.4, 0.2)
RULE = ("--policy", "no_battery", "--guard", "none", "--episode-steps", "all", "--jobs", 1)


def save(path, header, values, times=TIMES):
    pd.Series(values, times, name=header).to_csv(path)


@pytest.fixture
def bill(cli):
    """With no battery, and what the command printed."""
    save("load.csv", "load (W)", 1000 * LOAD)

    def run(*flags, code=0):
        text = cli(
            "evaluate", "--env", "home", *RULE, *flags, "--out", "o", "--overwrite", code=code
        )
        return (None if code else pd.read_csv("o/results.csv").cost.sum()), text

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Price [EUR/MWh]", 1000),
        ("Arbeitspreis (ct/kWh)", 100),
        ("cents per kWh", 100),
        ("$/kWh", 1),
    ],
)
def test_prices_from_a_file_in_any_unit_paired_by_time(bill, header, factor):
    earlier = TIMES.union(TIMES - pd.Timedelta("29h"))
    save("buy.csv", header, np.r_[np.ones(29), BUY] * factor, earlier)
    assert bill("--load", "load.csv", "--buy", "buy.csv")[0] == pytest.approx(LOAD @ BUY)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_prices_as_numbers_and_from_the_plant_file(bill, cli):
    for price in (("0.3",), ("30 ct/kWh",), ("300", "--buy-unit", "EUR/MWh"), ("0,3",)):
        assert bill("--load", "load.csv", "--buy", *price)[0] == pytest.approx(0.3 * LOAD.sum())
    example = cli("plant", "--env", "home")
    Path("home.toml").write_text(example)
    default = home().unwrapped.problem
    assert data.read_plant("home.toml") == dataclasses.replace(default, price_range=None)
    _, rates = example.split("the last counts.")
    Path("home.toml").write_text(example + rates.replace("# ", "").replace("6, 7", "3, 7"))
    peak = (TIMES.hour >= 16) & (TIMES.hour < 21) & (TIMES.day_of_week < 5)
    total, _ = bill("--load", "load.csv", "--plant", "home.toml")
    assert total == pytest.approx(LOAD @ np.where(peak, 0.45, 0.22))
    assert "imported_kwh" in pd.read_csv("o/operations.csv")
    assert "is for --env home" in cli("evaluate", "--env", "island", "--plant", "home.toml", code=2)


@pytest.mark.slow
def test_bad_files_get_a_message_that_names_the_cause(bill, cli):
    save("buy.csv", "price (EUR/kWh)", BUY)
    save("last_year.csv", "price (EUR/kWh)", BUY, TIMES - pd.Timedelta("400D"))
    save("few.csv", "price (EUR/kWh)", BUY[:100], TIMES[:100])
    save("bare.csv", "price", BUY)
    save("mega.csv", "load (MW)", LOAD)
    save("milli.csv", "load (W)", LOAD)
    Path("narrow.toml").write_text(
        cli("plant", "--env", "home").replace("# price_range = [0, 0.60]", "price_range = [0, 0.3]")
    )
    for flags, code, cause in (
        ("--load load.csv --buy last_year.csv", 2, "the load runs from 2024-03-01 00:00 to"),
        ("--load load.csv --buy few.csv", 0, "the buy price does not cover the load"),
        ("--load buy.csv --buy 0.3", 2, "holds a price, in EUR/kWh, and not a load"),
        ("--load bare.csv --buy 0.3", 2, "does not sound like a load"),
        ("--load load.csv --buy load.csv", 2, "holds a power, in W, and not a price"),
        ("--load load.csv", 2, "needs a price to buy at"),
        ("--buy buy.csv", 2, "needs --load"),
        ("--load load.csv --buy buy.csv --plant narrow.toml", 0, "lie outside price_range"),
        ("--load mega.csv --buy 0.3", 0, "is far too small for a net load"),
        ("--load milli.csv --buy 0.3", 0, "is far too large for a net load"),
        ("--forecast oracle", 2, "--forecast takes perfect, persistence, typical or a file"),
    ):
        assert cause in bill(*flags.split(), code=code)[1], flags


WATCH = """
def act(observation):
    with open("seen.txt", "a") as file:
        print(*observation.tolist(), file=file)
    return [0, 1]
"""


@pytest.mark.slow
@pytest.mark.parametrize("of", ["load", "net load"])
def test_a_forecast_file_beside_the_sun(cli, mine, of):
    mine(WATCH)
    sun = 3.0 * (abs(TIMES.hour - 12) < 3)
    for name, values in (
        ("load", LOAD),
        ("sun", sun),
        ("forecast", LOAD + 0.1 - (of != "load") * sun),
    ):
        save(f"{name}.csv", f"{name} (kW)", values)
    files = ("--load", "load.csv", "--solar", "sun.csv", "--forecast", "forecast.csv", "--buy", 0.3)
    text = cli("evaluate", "--env", "home", *files, *RULE[2:], "--policy", "mine:act")
    assert f"a forecast of the {of}" in text and "your own forecasts" in " ".join(text.split())
    assert np.loadtxt("seen.txt")[30][1:24] == pytest.approx((LOAD + 0.1 - sun)[31:54], abs=1e-6)


@pytest.mark.slow
def test_a_new_run_looks_a_day_ahead_and_speaks_its_plants_unit(cli):
    example = cli("plant").replace("step_hours = 1 ", "step_hours = 0.25 ")
    Path("site.toml").write_text(example.replace('unit = "MW"', 'unit = "kW"'))
    save("load.csv", "load (W)", 1000 * LOAD)
    site = (
        "--plant",
        "site.toml",
        "--load",
        "load.csv",
        "--episode-steps",
        8,
        "--forecast",
        "typical",
    )
    cli("train", *site, "--algorithm", "a2c", "--steps", 1, "--out", "run")
    assert json.loads(Path("run/run.json").read_text())["scenario"]["arguments"]["lookahead"] == 95
    cli("evaluate", "run", "--policy", "mpc", "--episodes", 1, "--jobs", 1, "--out", "out")
    assert pd.read_csv("out/operations.csv").load_kwh[0] == pytest.approx(LOAD[6:8].sum())
    assert "unmet kWh" in Path("out/report.html").read_text("utf-8")
