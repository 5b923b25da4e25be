"""The recipe's templates against the real command, in Jinja with stand-ins for Home Assistant."""

import ast
import json
import shlex
from datetime import datetime, timedelta
from pathlib import Path

import jinja2
import pytest
import yaml
from helpers import ROOT

RECIPE = yaml.safe_load((ROOT / "examples" / "home_assistant.yaml").read_text())
MIDNIGHT = datetime.fromisoformat("2026-01-05T00:00+01:00")
PLANT = "[battery]\nenergy = 10\npower = 5\n[market]\nbuy_factor = 1.21\nbuy_fee = 0.15\n"


def automation(cli, states, prices):
    """The services that it calls at 3:00, with their data."""
    quarter = timedelta(minutes=15)
    starts = [MIDNIGHT + i * quarter for i in range(96)]
    today = [{"start": x, "end": x + quarter, "value": prices[x.hour]} for x in starts]
    jinja = jinja2.Environment(undefined=jinja2.StrictUndefined)
    jinja.filters |= {"to_json": json.dumps, "from_json": json.loads}  # it takes no datetime either
    jinja.globals |= {
        "now": lambda: MIDNIGHT + timedelta(hours=3, seconds=10),
        "states": lambda entity: states.get(entity.removeprefix("sensor."), "unknown"),
        "state_attr": lambda _, name: today if name == "raw_today" else None,
    }

    def rendered(template, **variables):
        return jinja.from_string(template).render(variables).strip()

    Path("home.toml").write_text(PLANT)
    _, *arguments = shlex.split(
        rendered(RECIPE["shell_command"]["aos_gym"]).replace("/config/aos/", "")
    )
    result = {"returncode": 0, "stdout": cli(*arguments)}
    _, parsing, *setting, warning = RECIPE["automation"][0]["action"]
    answer = ast.literal_eval(rendered(parsing["variables"]["answer"], result=result))
    values = [float(rendered(each["data"]["value"], answer=answer)) for each in setting]
    warns = rendered(warning["if"], answer=answer) == "True"
    return values, warns and rendered(warning["then"][0]["data"]["message"], answer=answer)


def test_it_charges_in_a_cheap_hour_and_curtails_at_a_negative_price(cli):
    prices = [-0.1 if hour == 3 else 0.4 for hour in range(24)]
    (lowest, highest, export), warning = automation(
        cli, {"net_load": "0.4", "battery_charge": "20"}, prices
    )
    assert 60 < lowest <= highest and export == 0 and not warning


def test_on_an_error_it_returns_to_self_consumption_and_says_why(cli):
    states = {"net_load": "unavailable", "battery_charge": "20"}
    values, warning = automation(cli, states, [0.1] * 24)
    assert values == pytest.approx([0, 100, 100]) and "net_load must be a finite number" in warning
