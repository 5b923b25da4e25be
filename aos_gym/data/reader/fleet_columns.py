"""Which column of a fleet's table is which, and what its header says that it is counted in."""

import re
from collections.abc import Mapping

from aos_gym.data.reader.errors import Unsettled, listing
from aos_gym.data.reader.table import Table, normal, without_unit

# Each field, and the names that it goes by, PyPSA's among them. Spaces and case do not count.
FIELDS = {
    "name": ("name",),
    "capacity": ("capacity", "pnom"),
    "fuel_cost": ("fuelcost",),
    "marginal_cost": ("marginalcost",),
    "idle_cost": ("idlecost", "standbycost", "noloadcost"),
    "switching_cost": ("switchingcost",),
    "start_cost": ("startcost", "startupcost"),
    "stop_cost": ("stopcost", "shutdowncost"),
    "minimum": ("minimum", "pminpu"),
    "minimum_run": ("minimumrun", "minuptime"),
}
# One of each group must be there. The first is what a message asks for.
NEEDED = (
    ("name",),
    ("capacity",),
    ("fuel_cost", "marginal_cost"),
    ("switching_cost", "start_cost"),
)
# These are also found inside longer names, as in "Unit name".
LOOSE = ("name", "capacity", "fuel_cost", "switching_cost")
UNMODELLED = re.compile(r"ramp|min\w*(down|up)|pmin|mustrun|pmaxpu|reserve|outage|quadratic")

HEAT = re.compile(
    r"btu|\b[gm]j\b|therm|wh[ _]?\(?th|heat"
    r"|(/|per )\s*(l|litre|liter|gal\w*|t|ton\w*|kg|bbl|m3|m³|mcf)\b",
    re.I,
)
OTHER_MONEY = re.compile(
    r"\bct\b|\bcents?\b|¢|\b[cp]/kwh|\b[km][$€£]|[$€£] ?'?000|1,?000|thousand", re.I
)
_PER = re.compile(r"(?:/|\bper\b)\s*([^\W\d_]+)", re.I)


def find_columns(table: Table, given: Mapping[str, str]) -> dict[str, int]:
    found = {}
    for field, name in given.items():
        if (key := normal(field).replace(" ", "_")) not in FIELDS:
            raise ValueError(f"{field!r} is not a field of a fleet; those are {listing(FIELDS)}")
        found[key] = table.find(name, "column")
    titles = {
        i: normal(name).replace(" ", "")
        for i, name in enumerate(table.names)
        if i not in found.values()
    }
    told = {field for group in NEEDED if found.keys() & set(group) for field in group}
    for field, names in FIELDS.items():
        if field in found or field in told:
            continue
        bare = {
            i: re.sub(r"(per)?[kmg]?wh?$", "", without_unit(table.names[i]).replace(" ", ""))
            for i in titles
        }
        fits = [i for i in titles if titles[i] in names or bare[i] in names]
        fits = fits or [i for i in titles if field in LOOSE and names[0] in titles[i]]
        if len(fits) > 1:
            doubt = f"{listing(table.names[i] for i in fits)} could each be the {field}"
            raise Unsettled(doubt, "column", f"{field}=NAME", keyword="columns")
        if fits:
            found[field] = fits[0]
    if is_pypsa(table) and "name" not in found and table.kinds[0] == "text":
        found["name"] = 0  # its index, which may be called Generator
    # PyPSA writes no column that holds only its default, which for a start is 0.
    needed = NEEDED[:3] if is_pypsa(table) else NEEDED
    if missing := [" or ".join(group) for group in needed if not found.keys() & set(group)]:
        doubt = f"it has no column for {'; '.join(missing)}. Its columns are {listing(table.names)}"
        raise Unsettled(doubt, "column", "FIELD=NAME", keyword="columns")
    return found


def is_pypsa(table: Table) -> bool:
    return "p_nom" in table.names


def counted_per(header: str) -> tuple[str, ...]:
    """What a cost is a rate of, from ("mwh",) to ("mw", "h"); empty for a plain amount."""
    text = header.replace("_", " ")
    if HEAT.search(header) or HEAT.search(text):
        raise ValueError(
            f"{header!r} is a price of heat or fuel, not the cost of a step: multiply it by each "
            "unit's heat rate, and give the cost of a MWh"
        )
    if OTHER_MONEY.search(text):
        raise ValueError(
            f"{header!r} is not in whole units of money: convert it to the other costs' unit"
        )
    plain = {"hr": "h", "hour": "h", "mwhr": "mwh"}
    words = [
        word.casefold() for word in _PER.findall(text) or re.findall(r"\b([kM]Wh)\b", text, re.I)
    ]
    return tuple(plain.get(word, word) for word in words if word not in ("step", "start", "stop"))
