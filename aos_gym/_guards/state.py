"""A ledger as JSON. The format is flat, and outlives any change to the ledger's groups."""

import dataclasses
import math
from functools import partial
from typing import Any

from aos_gym._core.oracles.price_range import Day, Span
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.support import checks, files, records
from aos_gym._guards.engine import Engine, RuleState
from aos_gym._guards.ledger import UNMEASURED, Found, Ledger, Measures, Ruling, Shadows, Trail
from aos_gym._guards.rules import Purse

# Each trail is stored as its point, under its own name, and as its total, under this one.
TOTALS = {
    "executed": "paid",
    "decided": "decided_cost",
    "proposal": "proposal_cost",
    "advice": "advice_cost",
    "fallback": "fallback_cost",
}


def dump_state(engine: Engine[P, F, S]) -> str:
    ledger, shadows = engine.ledger, engine.ledger.shadows
    trails = {
        "executed": ledger.executed.trail,
        "decided": ledger.decided.trail,
        "proposal": shadows.proposal,
        "advice": shadows.advice,
        "fallback": shadows.fallback,
    }
    state = {
        **{name: engine.oracle.decode(trail.point) for name, trail in trails.items()},
        **{TOTALS[name]: trail.total for name, trail in trails.items()},
        "plants": {name: engine.oracle.stored_state(trail.state) for name, trail in trails.items()},
        "rule": dataclasses.asdict(ledger.decided.state),
        "lead": shadows.falling_back.lead,
        "steps": ledger.steps,
        "following": ledger.executed.following,
        "gap": shadows.gap,
        **dataclasses.asdict(ledger.measures),
    }
    return files.dumps("guard-state", {"settings": _identity(engine), "state": state})


def load_state(engine: Engine[P, F, S], text: str | bytes) -> Ledger[P, S, RuleState]:
    """The stored ledger, if it is whole and was saved under this engine's settings."""
    migrations: list[files.Migration] = [
        partial(_from_version_1, engine),
        _from_version_2,
        _from_version_3,
    ]
    stored = files.loads("guard-state", text, "the guard state", migrations)
    try:
        if not (changed := files.differences(stored["settings"], _identity(engine))):
            return _ledger(engine, stored["state"])
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the guard state is damaged: {error!r}") from None
    raise ValueError(f"the guard state was saved with other settings: {changed}")


def stored_fallback(text: str | bytes) -> object:
    settings = files.loads("guard-state", text, "the guard state").get("settings")
    return settings.get("fallback") if isinstance(settings, dict) else None


def _from_version_1(engine: Engine[P, F, S], stored: dict[str, Any]) -> None:
    """Version 1 recorded fewer settings. Those are taken to match, unless the state shows not."""
    settings, state, today = stored["settings"], stored["state"], _identity(engine)
    settings |= {name: today.get(name) for name in ("dtype", "alpha", "cost_numbers")}
    if today.get("alpha") is not None and state["steps"]:
        settings["alpha"] = state["alpha"]
    state |= {"overridden_steps": 0, "uncounted_steps": state["steps"]}
    state["plants"] = dict.fromkeys(TOTALS)
    if settings["guard"] == "aobd":
        state["rule"] |= {"beyond": 0.0, "paid": state["decided_cost"]}
    if float(state["lipschitz"]) > 1e150:  # a rise over no distance, which it divided by 1e-200
        state["lipschitz"] = "inf"


def _from_version_2(stored: dict[str, Any]) -> None:
    if stored["settings"]["guard"] == "budget":
        stored["state"]["rule"] = dataclasses.asdict(Purse())


def _from_version_3(stored: dict[str, Any]) -> None:
    """What it had booked as unforeseen stays in its budget."""
    if stored["settings"]["guard"] == "budget":
        stored["state"]["rule"] |= {"outliers": [], "debt": 0.0}


def purse_from(stored: dict[str, Any]) -> Purse:
    outliers = tuple(
        Day(checks.whole("a day", number, 0), Span(*(checks.number("a price", x) for x in span)))
        for number, span in stored["outliers"]
    )
    return records.rebuilt(Purse, stored, lowest=0, outliers=outliers)


def _identity(engine: Engine[P, F, S]) -> dict[str, object]:
    return {**engine.settings, **engine.oracle.identity()}


def _ledger(engine: Engine[P, F, S], stored: dict[str, Any]) -> Ledger[P, S, RuleState]:
    blank, least = engine.blank(), -math.inf if engine.oracle.priced else 0
    trails = {}
    for name, total in TOTALS.items():
        point = engine.oracle.encode(stored[name], name)
        plant = engine.oracle.restored_state(stored["plants"][name], point)
        trails[name] = Trail(point, plant, _amount(total, stored[total], least))
    if (lead := blank.shadows.falling_back.lead) is not None:
        lead = checks.finite("lead", stored["lead"]).reshape(lead.shape)
    shadows = Shadows(
        proposal=trails["proposal"],
        advice=trails["advice"],
        fallback=trails["fallback"],
        gap=_amount("gap", stored["gap"], 0),
        filtering=Found(trails["advice"].point),
        falling_back=Found(trails["fallback"].point, lead=lead),
    )
    state: RuleState
    if isinstance(blank.decided.state, Purse):
        state = purse_from(stored["rule"])
    else:
        state = records.rebuilt(type(blank.decided.state), stored["rule"], 0, {"beyond": -math.inf})
    if not isinstance(following := stored["following"], bool):
        raise ValueError(f"following must be true or false, got {following!r}")
    return Ledger(
        steps=checks.whole("steps", stored["steps"], 0),
        shadows=shadows,
        decided=Ruling(state, trails["decided"], following),
        executed=Ruling(state, trails["executed"], following),
        measures=records.rebuilt(Measures, stored, 0, {"alpha": UNMEASURED}),
    )


def _amount(name: str, value: object, least: float) -> float:
    return math.inf if value == "inf" else checks.number(name, value, least)
