"""The buildings, what is believed of their types, and what inspectors have seen."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quakefuse.geo import Sites
from quakefuse.gp.arrays import Floats, Integers, standardised

UNKNOWN = -1
"""In place of the index of a type or a class."""


@dataclass(frozen=True, eq=False)
class Typology:
    """For each of p profiles, the o things that a building with that profile may be.

    An option is a type, a fragility class and its probability; the arrays are (p, o), padded with
    an UNKNOWN type and a share of 0. A known class is a profile with one option, of UNKNOWN type.
    """

    types: tuple[str, ...]
    option_types: Integers
    option_classes: Integers
    shares: Floats

    def class_shares(self, profile: Integers, classes: int) -> Floats:
        """(len(profile), classes)."""
        shares = np.zeros((len(self.shares), classes))
        np.add.at(shares, (np.arange(len(shares))[:, None], self.option_classes), self.shares)
        return shares[profile]

    def type_shares(self) -> Floats:
        """(p, types + 1). The last column, which UNKNOWN indexes, is for known classes."""
        shares = np.zeros((len(self.shares), len(self.types) + 1))
        np.add.at(shares, (np.arange(len(shares))[:, None], self.option_types), self.shares)
        return shares

    def shares_within_type(self) -> Floats:
        """The chance of each option given its type, (p, o). A type with no share splits evenly."""
        same = self.option_types[:, :, None] == self.option_types[:, None, :]
        total = (same * self.shares[:, None, :]).sum(axis=2)
        return np.divide(self.shares, total, out=1 / same.sum(axis=2), where=total > 0)


@dataclass(frozen=True, eq=False)
class Buildings:
    """n rows, each for `number` buildings on one site. A row of none only carries evidence."""

    sites: Sites
    number: Integers
    regions: tuple[str, ...]
    region: Integers
    typology: Typology
    profile: Integers
    traits: dict[str, Floats] = field(default_factory=dict)
    """Height and age, where given: numbers (n, 1) with NaN for gaps, or indicators (n, c)."""
    proxies: dict[str, Floats] = field(default_factory=dict)
    """Layers that hint at damage, (n,): standardised, with NaN where they do not reach."""

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def position_km(self) -> Floats:
        return self.sites.position_km

    @cached_property
    def covariates(self) -> Floats:
        """(n, c): ln Vs30 and the traits, in standard deviations, with outliers held in."""
        each = np.log(self.sites.vs30)[:, None], *self.traits.values()
        return np.clip(np.hstack([standardised(values) for values in each]), -3.0, 3.0)

    def take(self, rows: Integers) -> "Buildings":
        return replace(
            self,
            sites=self.sites.take(rows),
            number=self.number[rows],
            region=self.region[rows],
            profile=self.profile[rows],
            traits={name: values[rows] for name, values in self.traits.items()},
            proxies={name: values[rows] for name, values in self.proxies.items()},
        )

    def possible_classes(self) -> Integers:
        used = np.unique(self.profile)
        return np.unique(self.typology.option_classes[used][self.typology.shares[used] > 0])


@dataclass(frozen=True, eq=False)
class Inspections:
    """m inspected buildings: the row that each belongs to, and what was seen."""

    row: Integers
    lowest: Integers
    highest: Integers
    """The state lies from `lowest` to `highest`."""
    type: Integers
    """One of the types in the row's profile, or UNKNOWN."""
    seen_class: Integers
    """A class that overrules the profile, or UNKNOWN."""
    requested: NDArray[np.bool_]
    turn: Integers
    """Rises with the time at which each building was first visited."""
    spot: Floats
    """(m, 2): lon and lat of an unlisted building, whose `row` is the nearest; else NaN."""

    @classmethod
    def of(cls, row: ArrayLike, state: ArrayLike, types: ArrayLike = UNKNOWN) -> "Inspections":
        """Unrequested ones, each with a single state."""
        columns = np.array(np.broadcast_arrays(row, state, state, types, UNKNOWN), dtype=np.int64)
        count = columns.shape[1]
        row, lowest, highest, types, classes = columns
        nowhere = np.full((count, 2), np.nan)
        return cls(
            row,
            lowest,
            highest,
            types,
            classes,
            np.zeros(count, dtype=bool),
            np.arange(count),
            nowhere,
        )

    @classmethod
    def none(cls) -> "Inspections":
        return cls.of([], [])

    @property
    def listed(self) -> NDArray[np.bool_]:
        """Which are of buildings in the table."""
        return np.isnan(self.spot[:, 0])

    def __len__(self) -> int:
        return len(self.row)

    def possible_classes(self, buildings: Buildings) -> Integers:
        """Those that inspectors found, even where the typology does not expect them."""
        typology, profile = buildings.typology, buildings.profile[self.row]
        of_type = (typology.option_types[profile] == self.type[:, None]) & (self.type[:, None] >= 0)
        of_type &= typology.shares_within_type()[profile] > 0
        return np.union1d(
            typology.option_classes[profile][of_type], self.seen_class[self.seen_class >= 0]
        )

    def take(self, which: Integers | NDArray[np.bool_]) -> "Inspections":
        return Inspections(*(getattr(self, each.name)[which] for each in fields(self)))

    def per_row(self, rows: int) -> Integers:
        return np.bincount(self.row[self.listed], minlength=rows)


@dataclass(frozen=True, eq=False)
class Fieldwork:
    """What the user knows of how buildings were chosen and graded."""

    wrong_grades: float | None = None
    """The share of forms that name another state than the true one, any other as likely."""
    request_chances: Floats | None = None
    """By state; only their ratios matter. If None, they are learned."""


def with_spots(buildings: Buildings, inspections: Inspections) -> tuple[Buildings, Inspections]:
    """Each unlisted building gets a last row with none in it: its nearest, moved to its spot."""
    spots, count = np.flatnonzero(~inspections.listed), len(buildings)
    if not len(spots):
        return buildings, inspections
    longer = buildings.take(np.append(np.arange(count), inspections.row[spots]))
    longer.number[count:] = 0
    longer.sites.lon[count:], longer.sites.lat[count:] = inspections.spot[spots].T
    row = inspections.row.copy()
    row[spots] = count + np.arange(len(spots))
    return longer, replace(inspections, row=row)
