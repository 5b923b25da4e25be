"""A reading's way to its answer: check it, find its step, settle, measure, ask, decide, write."""

import copy
import warnings
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

import numpy as np

from aos_gym._datasets.cutting import Series
from aos_gym._live import readings
from aos_gym._live.answers import Answer, answer_to
from aos_gym._live.asking import Asker, Proposal
from aos_gym._live.books import Books, LiveGuard
from aos_gym._live.clock import Clock
from aos_gym._live.journal import Journal
from aos_gym._live.log import Entry
from aos_gym._live.memory import PRICES, Memory
from aos_gym._live.readings import Reading
from aos_gym._live.state import State
from aos_gym._live.terms import ANY_PRICES, Chosen, Setting, Terms
from aos_gym._problems.problem import Signal
from aos_gym._sites.fields import plain
from aos_gym._sites.outlook import observation_of
from aos_gym._sites.tariff import prices_at
from aos_gym._support import checks, files

FAR_LOAD, FAR_PRICE = 10, 300  # times the largest that is known, beyond which a reading is refused
OVER_BUDGET = "the proposal would go beyond the budget"


class Operation:
    """The inside of a `Dispatcher`. Its `policy` is asked, or else names a rule of the plant."""

    def __init__(
        self, setting: Setting, chosen: Chosen, dry_run: bool, policy: Asker | str, name: str
    ) -> None:
        self._setting, self._chosen, self._dry_run = setting, chosen, dry_run
        self.policy, self._name = policy, name
        self._plant = self._new_terms(ANY_PRICES).guard().plant  # which refuses bad settings now
        self.state: State | None = None

    def open(self, state: Path, log: Path | None, plant_in_words: str) -> None:
        self._journal = Journal(state, log)
        try:
            if state.exists():
                self.state = State.open(state)
                self._require_same_terms(self.state.terms, state, plant_in_words)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._journal.close()

    def _new_terms(self, prices: Series) -> Terms:
        return Terms.new(self._setting, self._chosen, self._dry_run, prices)

    def _require_same_terms(self, terms: Terms, path: Path, plant_in_words: str) -> None:
        anew = "Begin a new state file"
        if changed := files.differences(terms.plant, plain(self._setting.plant)):
            raise ValueError(
                f"{plant_in_words} has changed since {path} was begun: {changed}. {anew}"
            )
        wanted = self._chosen.stated() | {"dry_run": self._dry_run}
        if changed := files.differences({key: terms.stored()[key] for key in wanted}, wanted):
            raise ValueError(f"{path} was begun with other settings: {changed}. {anew}")

    def step(self, given: Mapping[str, object]) -> Answer:
        """Nothing changes until the journal has the new state."""
        plant, before = self._setting.plant, self.state
        reading = readings.checked(given, self._plant.battery, self._most_load(), plant.unit)
        digest = reading.digest()
        clock, steps = Clock(reading.time, reading.time), 0
        if before:
            step = timedelta(hours=plant.step_hours)
            clock, steps = before.clock.moved(reading.time, step, digest == before.reading)
            if not steps:
                return copy.deepcopy(before.answer)

        prices = self._prices(reading, clock)
        terms = self._terms_for(prices)
        guard = before.guard if before else terms.guard()
        books, settled = self._settled(guard, reading, steps)
        memory = before.memory if before else Memory({}, plant.step_hours)
        memory = memory.moved(steps, reading, prices)

        proposal = self._proposal(guard, books, memory, reading, prices, clock)
        books, following = guard.decided(books, memory.signal(), proposal.point)
        unused = sorted(map(str, given.keys() - readings.KEYS))
        answer = answer_to(
            reading.time,
            guard,
            books,
            memory.signal(),
            reason=None if following else proposal.why_none or OVER_BUDGET,
            notes=[f"{key!r:.40} is not used" for key in unused[:5]],
            dry_run=self._dry_run,
        )

        state = State(terms, guard, books, clock, memory, digest, answer)
        self._journal.commit(state, self._entry(state, reading, proposal, settled))
        self.state = state
        return copy.deepcopy(answer)

    def _most_load(self) -> float:
        seen = np.nanmax(np.abs(self.state.memory.series["net_load"])) if self.state else 0.0
        return FAR_LOAD * max(self._plant.size, self._setting.peak, seen)

    def _prices(self, reading: Reading, clock: Clock) -> Series:
        """From now on, as far as they are known: the reading's, the run's, or the tariff's."""
        setting, plant = self._setting, self._setting.plant
        if not plant.priced:
            return {}
        hours = clock.hours() + plant.step_hours * np.arange(1 + setting.lookahead)
        prices = prices_at(plant.rates, hours) if plant.rates else {"sell": np.zeros(1)}
        prices |= {name: np.array([price]) for name, price in setting.fixed_prices.items()}
        prices |= reading.prices
        if "buy" not in prices:
            raise ValueError("the reading lacks buy, and the plant has no tariff")
        return {name: prices[name] for name in PRICES}

    def _terms_for(self, prices: Series) -> Terms:
        """Refuses prices that must be in another unit."""
        terms = self.state.terms if self.state else self._new_terms(prices)
        if terms.price_range is None:
            return terms
        if not (self.state or self._setting.knows_prices):
            note = "price_range is taken from this reading, as {:g} to {:g}: better state it"
            warnings.warn(note.format(*terms.price_range), stacklevel=4)
        most = FAR_PRICE * (np.abs(terms.price_range).max() or np.inf)
        for name, values in prices.items():
            what = f"the size of {name}, for a {self._setting.plant.unit}h,"
            checks.number(what, np.abs(values).max(), 0, most)
        return terms

    def _settled(self, guard: LiveGuard, reading: Reading, steps: int) -> tuple[Books, Signal]:
        """The books at the measured state, and the signal of the step that was just settled."""
        if self.state is None:
            return guard.opened(reading.stored, reading.running), None
        signal = self.state.memory.signal(reading.past_net_load)
        books = guard.settled(self.state.books, signal)
        if self._dry_run:  # the real plant has not done what the books say
            return guard.measured(books, None, steps - 1, None), signal
        return guard.measured(books, reading.stored, steps - 1, reading.running), signal

    def _proposal(
        self,
        guard: LiveGuard,
        books: Books,
        memory: Memory,
        reading: Reading,
        prices: Series,
        clock: Clock,
    ) -> Proposal:
        """The policy sees just what the environment would show, in the real state."""
        if isinstance(self.policy, str):
            return Proposal(guard.by_rule(self.policy, memory.signal(), books.own))
        plant, lookahead = guard.plant, self._setting.lookahead
        site, now = memory.site(prices, clock.hours(), lookahead, self._setting.forecast)
        outlook = plant.outlook(site).at(episodes=np.array([0]), steps=np.array([now]))[0, 0]
        own_forecast = reading.forecast[:lookahead]
        outlook[1 : 1 + len(own_forecast)] = own_forecast
        return self.policy.ask(plant, observation_of(outlook, plant.shown(books.own.state)))

    def _entry(self, state: State, reading: Reading, proposal: Proposal, settled: Signal) -> Entry:
        plant, played = state.guard.plant, state.books.own.point
        return Entry(
            step=state.books.steps,
            hour=state.clock.hours(),
            policy=self._name,
            forecast="own" if len(reading.forecast) else self._setting.forecast,
            proposal=plant.decode(played if proposal.point is None else proposal.point),
            action=plant.decode(played),
            settled=settled,
            answer=state.answer,
        )
