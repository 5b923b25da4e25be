"""Each row's lead over one chosen row, on the same episodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from aos_gym.evaluation.bootstrap import Interval
from aos_gym.evaluation.table import Table, interval_text

BETTER, WORSE, UNCLEAR, UNKNOWN = "better", "worse", "no clear difference", "cannot tell"
ROUNDING = 1e-9  # a lead that is smaller counts as none


def verdict_on(interval: Interval | None) -> str:
    """A row is better or worse only if the whole interval of its lead says so."""
    if interval is None:
        return UNKNOWN
    low, high = interval
    return BETTER if low > ROUNDING else WORSE if high < -ROUNDING else UNCLEAR


class Lead(NamedTuple):
    """A positive lead is better."""

    shown: Mapping[str, str]  # what names the row in a table, under its headings
    labels: Mapping[str, object]  # and in leads.csv
    value: float  # NaN where there is none, as when a policy has failed
    interval: Interval | None


@dataclass(frozen=True)
class Leads:
    against: str  # the chosen row
    unit: str  # what a lead is measured in
    leads: list[Lead]
    form: str = "z.3f"  # in which they are shown

    @property
    def title(self) -> str:
        return f"Leads over {self.against}"

    @property
    def text(self) -> str:
        if not self.leads:
            return "There is no other row."
        return (
            f"A lead is in {self.unit}, on the same episodes, and a positive one is better. A row "
            "is called better or worse only if its whole 95% interval says so."
        )

    def table(self, names_the_row: bool = False) -> Table:
        """A table that stands without its title must name the row that the leads are over."""
        names = list(self.leads[0].shown) if self.leads else ["policy", "guard"]
        rows = [
            [
                *lead.shown.values(),
                "none" if math.isnan(lead.value) else format(lead.value, self.form),
                interval_text(lead.interval, self.form),
                verdict_on(lead.interval),
            ]
            for lead in self.leads
        ]
        return Table(
            [
                *names,
                f"lead over {self.against}" if names_the_row else "lead",
                "95% interval",
                "verdict",
            ],
            rows,
        )

    def rows(self) -> list[dict[str, object]]:
        """Those of leads.csv."""
        return [
            {
                **lead.labels,
                "against": self.against,
                "lead": lead.value,
                "interval_low": lead.interval and lead.interval[0],
                "interval_high": lead.interval and lead.interval[1],
                "verdict": verdict_on(lead.interval),
                "unit": self.unit,
            }
            for lead in self.leads
        ]
