"""The inspections table."""

import re
from datetime import date, datetime

import numpy as np
import pandas as pd

from quakefuse.damage import UNKNOWN, Buildings, Fragility, Inspections
from quakefuse.errors import InputError, Warn, counted, listing
from quakefuse.gp.arrays import Floats, Integers

from .delimited import read_table
from .fragility import NO_DAMAGE
from .sources import Source
from .table import Table, index_of, to_number
from .typology import TypologyTable

_NO = {"0": 0, "no": 0, "n": 0, "false": 0, "f": 0}


def read_inspections(
    source: Source,
    buildings: Buildings,
    buildings_table: Table,
    fragility: Fragility,
    typology: TypologyTable | None,
    *,
    until_day: int | None,
    event_date: date | None,
    warn: Warn,
) -> Inspections:
    """The inspections up to `until_day`. Later ones are checked all the same."""
    table = read_table(source, ["id", "damage"], ["type", "day", "date", "requested"], warn)
    row = pd.Index(buildings.sites.ids).get_indexer(pd.Index(table.names("id")))
    remedy = f"Use the ids of {buildings_table.name}, exactly as they are written there."
    table.refuse(row < 0, "id", "is not a building", remedy)
    states = _states(table, fragility, warn)
    types, classes = _types(table, row, buildings, buildings_table, fragility, typology, warn)

    repeated = pd.Index(row).duplicated(keep=False) & (buildings.number[row] == 1)
    days = _days(table, event_date, bool(until_day), bool(repeated.any()))
    used: Integers = np.arange(len(table) if until_day != 0 else 0)
    if until_day:
        used = used[np.floor(days) <= until_day]
    used = _latest_visits(table, used[np.argsort(days[used], kind="stable")], row, buildings, warn)
    if not len(used) and until_day != 0:
        when = f" by day {until_day}" if until_day else ""
        warn(f"{table.name} has no inspection{when}.")
    requested = (table.lookup("requested", _NO) < 0) & ~table.is_blank("requested")
    if count := int(requested[used].sum()):
        warn(
            f"{table.name}: {counted(count, 'inspection')} on request, taken as if chosen at "
            "random. Owners of damaged buildings ask more often, so damage may be overestimated."
        )
    return Inspections(row, states, types, classes).take(used)


def _states(table: Table, fragility: Fragility, warn: Warn) -> Integers:
    names = fragility.states
    by_name = table.lookup("damage", {**dict.fromkeys(NO_DAMAGE, 0), **index_of(names)})
    numbers = np.array([to_number(cell) for cell in table.text("damage")])
    by_number = np.where(np.isin(numbers, range(len(names))), numbers, -1).astype(np.int64)
    states = np.where(by_name < 0, by_number, by_name)
    numbered = all(name.endswith(str(state)) for state, name in enumerate(names))
    offered = f"{names[0]} to {names[-1]}" if numbered else listing(names, 20)
    remedy = f"The fragility file has {offered}; give the name, or 0 to {len(names) - 1}."
    table.refuse(states < 0, "damage", "is not a state", remedy)
    digits = [(re.search(r"\d+$", name), state) for state, name in enumerate(names)]
    if (states[by_name < 0] > 0).any() and any(d and int(d[0]) != state for d, state in digits):
        reading = listing((f"{state} as {name}" for state, name in enumerate(names)), 20)
        warn(f"{table.name}: damage is read by the order of the fragility's states: {reading}.")
    return states


def _types(
    table: Table,
    row: Integers,
    buildings: Buildings,
    buildings_table: Table,
    fragility: Fragility,
    typology: TypologyTable | None,
    warn: Warn,
) -> tuple[Integers, Integers]:
    """`Inspections.type` and `seen_class`. The column holds a type, or else a class."""
    profiles, profile = buildings.typology, buildings.profile[row]
    types = table.lookup("type", index_of(profiles.types))
    classes = np.where(types < 0, table.lookup("type", index_of(fragility.classes)), UNKNOWN)
    unread = (types < 0) & (classes < 0) & ~table.is_blank("type")
    if typology is None and unread.any() and (classes < 0).all():
        warn(
            f'{table.name}: the column "{table.headers["type"]}" is not used: there is no '
            "typology, and it names no class. Buildings keep the class that they have."
        )
        return types, classes
    owner, names = (
        ("typology", profiles.types) if typology else ("fragility file", fragility.classes)
    )
    remedy = f"The {owner} has {listing(names, 12)}; leave the cell empty if it is not known."
    table.refuse(unread, "type", "is not a type", remedy)

    option_types, option_classes = profiles.option_types[profile], profiles.option_classes[profile]
    known = np.where(option_types[:, 0] == UNKNOWN, option_classes[:, 0], UNKNOWN)
    for line in np.flatnonzero(
        (types >= 0) & (option_types != types[:, None]).all(axis=1)
    ).tolist():
        assert typology is not None
        of_type = typology.row_types == types[line]
        fitting = [each for each in typology.rows_for(buildings_table, row[line]) if of_type[each]]
        candidates = set(typology.row_classes[fitting].tolist())
        if known[line] in typology.row_classes[of_type]:
            candidates = {known[line]}
        if len(candidates) != 1:
            raise table.error(
                line,
                "type",
                f'{typology.table.name} gives no single class for "{table.cells["type"][line]}" '
                "and this building. Write the class here, or add a row there, with probability 0.",
            )
        types[line], classes[line] = UNKNOWN, candidates.pop()
    if (differs := (known >= 0) & (classes >= 0) & (classes != known)).any():
        warn(
            f"{table.name}: inspectors found another class than {buildings_table.name} has, and "
            f"theirs is used, for {counted(int(differs.sum()), 'building')}: "
            f"{listing(table.text('id')[differs], 5)}."
        )
    # A class that the profile offers tells the type too.
    offered = (option_classes == classes[:, None]) & (option_types >= 0)
    single = np.flatnonzero(offered.sum(axis=1) == 1)
    types[single] = option_types[single, offered[single].argmax(axis=1)]
    return types, classes


def _days(table: Table, event_date: date | None, to_filter: bool, to_order: bool) -> Floats:
    """Days since the earthquake, 0 where unknown. Dates are read only if something needs them."""
    if "day" in table:
        remedy = "Give the number of days since the earthquake."
        return np.nan_to_num(table.whole_numbers("day", 0, 36_500, remedy, optional=not to_filter))
    if to_filter and ("date" not in table or event_date is None):
        raise InputError(
            f'{table.header_place}: to stop at a day, inspections need a column "day", or a column '
            '"date" and a time under [event] in the event file.'
        )
    if "date" not in table or not (to_filter or to_order):
        return np.zeros(len(table))
    days = np.array([_ordinal(cell) for cell in table.text("date")])
    bad = np.isnan(days) & (to_filter | ~table.is_blank("date"))
    table.refuse(bad, "date", "is not a date", "Write dates as year-month-day: 2009-04-07.")
    if event_date is not None:
        days -= event_date.toordinal()
        # West of Greenwich, the local date can be the one before.
        table.refuse(days < -1, "date", "is before the earthquake", f"It struck on {event_date}.")
    return np.nan_to_num(days, nan=-1.0)


def _ordinal(text: str) -> float:
    try:
        time = datetime.fromisoformat(text.replace("/", "-"))
    except ValueError:
        return np.nan
    return time.toordinal() + (time.hour + time.minute / 60 + time.second / 3600) / 24


def _latest_visits(
    table: Table, lines: Integers, row: Integers, buildings: Buildings, warn: Warn
) -> Integers:
    """Of `lines`, given in order of time, those that count, in the order of the table.

    In a row that stands for many buildings, each line is another building.
    """
    number = buildings.number[row[lines]]
    earlier = pd.Index(row[lines]).duplicated(keep="last") & (number == 1)
    if earlier.any():
        ids = pd.unique(table.text("id")[lines[earlier]])
        warn(
            f"{table.name}: more than one visit to {counted(len(ids), 'building')} "
            f"({listing(ids, 5)}). The latest counts; in a tie, the last line."
        )
    too_many = np.zeros(len(table), dtype=bool)
    too_many[lines] = (number > 1) & (pd.Series(lines).groupby(row[lines]).cumcount() >= number)
    remedy = "Each line counts as another of the row's buildings: keep one line a building."
    table.refuse(too_many, "id", "has more inspections than its number of buildings", remedy)
    return np.sort(lines[~earlier])
