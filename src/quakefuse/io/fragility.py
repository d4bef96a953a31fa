"""The fragility table, in and out."""

from typing import cast

import numpy as np
import pandas as pd

from quakefuse.damage import Fragility
from quakefuse.errors import InputError, Warn, listing
from quakefuse.gp.arrays import Integers
from quakefuse.shaking import Measure

from .delimited import read_table
from .sources import Source
from .table import Table, index_of

_COLUMNS = ["class", "imt", "beta"]
NO_DAMAGE = ("none", "no damage", "no_damage", "undamaged")
# Of the weakest class's first median.
_SUSPECT_G, _REFUSED_G = 2.0, 20.0


def read_fragility(source: Source, warn: Warn) -> tuple[Fragility, Table]:
    table = read_table(source, _COLUMNS, [], warn)
    states = [key for key in table.headers if key not in _COLUMNS]
    if not states or not len(table) or set(states) & set(NO_DAMAGE):
        raise InputError(
            f"{table.header_place}: a fragility table needs a row for each class and, after "
            "class, imt and beta, a column of medians for each state but that of no damage."
        )
    classes = table.names("class", unique=True)
    measures = [Measure.named(name) for name in table.text("imt")]
    unknown = np.array([measure is None for measure in measures])
    table.refuse(unknown, "imt", "is not an intensity measure", "Use PGA, PGV or SA(period).")
    beta = table.numbers("beta", 0.01, 5, "Give the dispersion in ln units, from 0.01 to 5.")
    remedy = "Each column besides class, imt and beta holds a state's medians, above 0."
    medians = np.column_stack([table.numbers(key, 1e-9, 1e9, remedy) for key in states])
    for key, before, rise in zip(states[1:], states, np.diff(np.log(medians)).T, strict=False):
        problem = f'is not above the median of "{table.headers[before]}"'
        table.refuse(rise < 1e-6, key, problem, "Medians must rise from left to right.")
    fragility = Fragility(
        tuple(classes),
        tuple(cast(list[Measure], measures)),
        tuple(table.headers[key] for key in states),
        np.log(medians),
        beta,
    )
    _check_unit(table, states[0], fragility, warn)
    return fragility, table


def _check_unit(table: Table, first_state: str, fragility: Fragility, warn: Warn) -> None:
    in_g = np.array([measure.unit == "g" for measure in fragility.measures])
    weakest = np.exp(fragility.ln_medians[in_g, 0].min()) if in_g.any() else 0.0
    remedy = "Medians of PGA and SA must be in g, not in %g, m/s² or cm/s²."
    table.refuse(in_g & (weakest > _REFUSED_G), first_state, "is too large", remedy)
    if weakest > _SUSPECT_G:
        warn(f"{table.name}: even the weakest class has a median of {weakest:.3g} g. {remedy}")


def read_classes(table: Table, fragility: Fragility, *, optional: bool) -> Integers:
    """Another table's "class" column, as rows of the fragility table. Blanks are -1."""
    classes = table.lookup("class", index_of(fragility.classes))
    bad = (classes < 0) & ~(table.is_blank("class") & optional)
    remedy = f"The fragility file has {listing(fragility.classes, 12)}."
    table.refuse(bad, "class", "is not a class", remedy)
    return classes


def fragility_frame(fragility: Fragility) -> pd.DataFrame:
    """The table that `read_fragility` reads."""
    numbers = np.column_stack([fragility.beta, np.exp(fragility.ln_medians)])
    table = pd.DataFrame(numbers, columns=["beta", *fragility.limit_states])
    table = table.map(lambda number: float(f"{number:.9g}"))
    table.insert(0, "imt", [str(measure) for measure in fragility.measures])
    table.insert(0, "class", list(fragility.classes))
    return table
