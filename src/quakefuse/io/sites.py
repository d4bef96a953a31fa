"""Tables of places: their coordinates and Vs30, and the stations' records."""

import re

import numpy as np
import pandas as pd

from quakefuse.errors import InputError, Warn, counted, listing
from quakefuse.geo import Rupture, Sites
from quakefuse.gp.arrays import Floats
from quakefuse.shaking import Measure, Records

from .delimited import not_read_as, read_table
from .sources import Source
from .table import Table

VS30_RANGE = 50.0, 4000.0
_NEAR_KM, _FELT_KM = 150.0, 1500.0
_SUMMARY_ROWS = ["Total", "total", "TOTAL", "Grand Total", "Sum", "Mean", "Average"]
_NOISE = re.compile(r"sigma|std|(^|[_ ])sd($|[_ ])|uncert|error")
_SIGMA = re.compile(r"[_ ]?(ln[_ ]?)?sigma[_ ]?")


def read_sites(
    table: Table, rupture: Rupture, default_vs30: float, warn: Warn, *, unique: bool
) -> Sites:
    ids = table.names("id", unique=unique)
    summing = pd.Index(ids).isin(_SUMMARY_ROWS)
    table.refuse(summing, "id", "looks like a spreadsheet's summary", "Remove or rename the row.")
    lon, lat = _coordinates(table)
    _check_place(table, lon, lat, rupture)
    remedy = "Give Vs30 in m/s, from {:g} to {:g}, or leave the cell empty.".format(*VS30_RANGE)
    vs30 = table.numbers("vs30", *VS30_RANGE, remedy, optional=True)
    if (missing := np.isnan(vs30)).any():
        which = "any row" if missing.all() else counted(int(missing.sum()), "row")
        named = "" if missing.all() else f" ({listing(ids[missing], 5)})"
        warn(f"{table.name}: no Vs30 for {which}{named}; {default_vs30:g} m/s is assumed.")
    return Sites(ids, lon, lat, np.where(missing, default_vs30, vs30))


def _coordinates(table: Table) -> tuple[Floats, Floats]:
    degrees = "Give decimal degrees (WGS 84)."
    lon, lat = (table.numbers(column, -np.inf, np.inf, degrees) for column in ("lon", "lat"))
    for column, values in (("lon", lon), ("lat", lat)):
        problem = "is not in degrees: it looks like projected metres, or lacks its decimal point"
        table.refuse(np.abs(values) > 360, column, problem, degrees)
    remedy = "Latitudes run from -90 to 90: are longitude and latitude swapped?"
    table.refuse(np.abs(lat) > 90, "lat", "is not a latitude", remedy)
    return lon, lat


def _check_place(table: Table, lon: Floats, lat: Floats, rupture: Rupture) -> None:
    """Refuse places that make sense only with their coordinates swapped, or not at all."""
    distance = rupture.joyner_boore_km(lon, lat)
    all_far = distance.min(initial=np.inf) > _NEAR_KM
    suspects = np.flatnonzero(all_far | (distance > _FELT_KM))
    if not len(suspects):
        return
    far = distance[suspects]
    swapped = rupture.joyner_boore_km(lat[suspects], lon[suspects])
    better = (swapped < far / 3) & (np.abs(lon[suspects]) <= 90)
    all_swapped = all_far and better.mean() > 0.5
    convincing = better & (all_swapped | ((far > _FELT_KM) & (swapped < _NEAR_KM)))
    if convincing.any():
        first = int(convincing.argmax())
        raise table.error(
            int(suspects[first]),
            None,
            f"this place is {far[first]:,.0f} km from the earthquake, but {swapped[first]:,.0f} km "
            "with longitude and latitude swapped. Put them right, here or in the event.",
        )
    if distance.min() > _FELT_KM:
        raise table.error(
            int(distance.argmin()),
            None,
            f"this is the nearest place, and it is {distance.min():,.0f} km from the earthquake. "
            "Check the signs and the order of longitude and latitude, here and in the event.",
        )
    remedy = "Give the real place, or remove the row."
    nowhere = (lon == 0) & (lat == 0) & (distance > _FELT_KM)
    table.refuse(nowhere, "lon", "with latitude 0 stands for missing coordinates", remedy)


def read_records(
    source: Source, measure: Measure, rupture: Rupture, default_vs30: float, warn: Warn
) -> Records:
    """The stations that recorded `measure`."""
    table = read_table(source, ["id", "lon", "lat"], ["vs30"], warn)
    column, sigma_column = (_column_of(table, measure, sigma) for sigma in (False, True))
    if column is None:
        raise InputError(
            f'{table.header_place}: no column "{measure}", which the fragility curves need. Add '
            f"it, in {measure.unit}, or take the stations out of the event file."
        )
    sites = read_sites(table, rupture, default_vs30, warn, unique=False)
    remedy = f"Give {measure} in {measure.unit}, above 0, or leave the cell empty."
    values = table.numbers(column, 1e-30, 1e30, remedy, optional=True)
    remedy = "Give the standard deviation of the record's natural logarithm, from 0 to 5."
    sigma = table.numbers(sigma_column or "", 0, 5, remedy, optional=True)
    noisy = [k for k in table.headers if _NOISE.search(k) and not Measure.named(_SIGMA.sub("", k))]
    if noisy and sigma_column is None:
        warn(not_read_as(table, noisy[0], f"{measure}_sigma"))
    kept = np.flatnonzero(~np.isnan(values))
    if not len(kept):
        warn(f"{table.name}: no station has a value of {measure}, so none is used.")
    elif len(kept) < len(table):
        unused = np.delete(sites.ids, kept)
        warn(
            f"{table.name}: {counted(len(unused), 'station')} without {measure}: {listing(unused)}."
        )
    return Records(table.name, sites.take(kept), np.log(values[kept]), np.nan_to_num(sigma[kept]))


def _column_of(table: Table, measure: Measure, of_sigma: bool) -> str | None:
    keys = [
        key
        for key in table.headers
        if Measure.named(_SIGMA.sub("", key)) == measure and bool(_SIGMA.search(key)) == of_sigma
    ]
    if len(keys) > 1:
        both = listing(f'"{table.headers[key]}"' for key in keys)
        raise InputError(f"{table.header_place}: the columns {both} mean the same. Remove one.")
    return keys[0] if keys else None
