"""A guard's state as JSON. The format is flat, and does not change when the classes do."""

import dataclasses
import math
from functools import partial
from typing import Any

from aos_gym._core.oracles.oracle import UNMEASURED
from aos_gym._core.oracles.trajectory import Trajectory
from aos_gym._core.problems.prices import F, P, S
from aos_gym._core.support import checks, files, records
from aos_gym._guards.draws import Draws, Expectation
from aos_gym._guards.engine import Engine
from aos_gym._guards.state import GuardState, Measures

# Each trajectory is stored as its action, under its own name, and as its total, under this one.
TOTALS = {
    "executed": "paid",
    "decided": "decided_cost",
    "proposal": "proposal_cost",
    "advice": "advice_cost",
    "fallback": "fallback_cost",
}
COUNTS = ("steps", "switches", "advice_steps", "overridden_steps")


def dump_state(engine: Engine[P, F, S]) -> str:
    state, oracle = engine.state, engine.oracle
    trajectories = {name: getattr(state, name) for name in TOTALS}
    stored = {
        **{name: oracle.decode(each.point) for name, each in trajectories.items()},
        **{TOTALS[name]: each.total for name, each in trajectories.items()},
        "plants": {name: oracle.stored_state(each.state) for name, each in trajectories.items()},
        "rule": engine.extended_rule.stored_state(state.rule_state),
        "lead": state.fallback_memory,
        **{name: getattr(state, name) for name in ("following", "gap", *COUNTS)},
        **dataclasses.asdict(state.measures),
    }
    if state.expectation is not None:
        stored["expectation"] = state.expectation._asdict()
    if state.expectation is not None or (engine.draws.is_seeded and not engine.rule.deterministic):
        stored["draws"] = engine.draws.stored()
    return files.dumps("guard-state", {"settings": _identity(engine), "state": stored})


def load_state(engine: Engine[P, F, S], text: str | bytes) -> None:
    """Resume from the stored state, if it is whole and was saved under this engine's settings."""
    migrations = [partial(_migrate, engine, version) for version in (1, 2, 3)]
    stored = files.loads("guard-state", text, "the guard state", migrations)
    try:
        if not (changed := files.differences(stored["settings"], _identity(engine))):
            state, draws = _restored(engine, stored["state"]), stored["state"].get("draws")
            engine.draws = engine.draws if draws is None else Draws.restored(draws)
            return engine.keep(state)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the guard state is damaged: {error!r}") from None
    raise ValueError(f"the guard state was saved with other settings: {changed}")


def stored_fallback(text: str | bytes) -> object:
    settings = files.loads("guard-state", text, "the guard state").get("settings")
    return settings.get("fallback") if isinstance(settings, dict) else None


def _migrate(engine: Engine[P, F, S], version: int, stored: dict[str, Any]) -> None:
    if version == 1:
        _from_version_1(engine, stored)
    if stored["settings"]["guard"] == engine.rule.name:  # another rule's state is refused later
        engine.extended_rule.migrate(version, stored["state"])


def _from_version_1(engine: Engine[P, F, S], stored: dict[str, Any]) -> None:
    """Version 1 recorded fewer settings. Those are taken to match, unless the state shows not."""
    settings, state, today = stored["settings"], stored["state"], _identity(engine)
    settings |= {name: today.get(name) for name in ("dtype", "alpha", "cost_numbers")}
    if today.get("alpha") is not None and state["steps"]:
        settings["alpha"] = state["alpha"]
    state |= {"overridden_steps": 0, "uncounted_steps": state["steps"]}
    state["plants"] = dict.fromkeys(TOTALS)
    if float(state["lipschitz"]) > 1e150:  # a rise over no distance, which it divided by 1e-200
        state["lipschitz"] = "inf"


def _identity(engine: Engine[P, F, S]) -> dict[str, object]:
    return {**engine.settings, **engine.oracle.identity()}


def _restored(engine: Engine[P, F, S], stored: dict[str, Any]) -> GuardState[P, S]:
    oracle = engine.oracle
    fields: dict[str, Any] = {name: checks.whole(name, stored[name], 0) for name in COUNTS}
    for name, total in TOTALS.items():
        point = oracle.encode(stored[name], name)
        plant = oracle.restored_state(stored["plants"][name], point)
        paid = _amount(total, stored[total], -math.inf if oracle.priced else 0)
        fields[name] = Trajectory(point, plant, paid)
    if (memory := engine.first_state().fallback_memory) is not None:
        memory = checks.finite("lead", stored["lead"]).reshape(memory.shape)
    if not isinstance(following := stored["following"], bool):
        raise ValueError(f"following must be true or false, got {following!r}")
    if "expectation" in stored:
        fields["expectation"] = records.rebuilt(Expectation, stored["expectation"], lowest=0)
    return GuardState(
        fallback_memory=memory,
        rule_state=engine.extended_rule.restored_state(stored["rule"]),
        following=following,
        gap=_amount("gap", stored["gap"], 0),
        measures=records.rebuilt(Measures, stored, 0, {"alpha": UNMEASURED}),
        **fields,
    )


def _amount(name: str, value: object, least: float) -> float:
    return math.inf if value == "inf" else checks.number(name, value, least)
