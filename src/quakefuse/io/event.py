"""An event file, and all that it names, as domain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quakefuse.damage import Buildings, Fragility, Inspections
from quakefuse.errors import InputError, Warn, listing
from quakefuse.geo import Rupture
from quakefuse.shaking import (
    MODELS,
    FixedRange,
    GroundMotionModel,
    JayaramBaker2009,
    Measure,
    Records,
    Shaking,
)

from .buildings import read_buildings
from .fragility import read_fragility
from .inspections import read_inspections
from .rupture import read_rupture
from .settings import Document, EventSection, Settings
from .sites import read_records
from .sources import Sources
from .table import Table, suggestion
from .typology import TypologyTable


@dataclass(frozen=True, eq=False)
class Event:
    """An earthquake with its risk model and evidence, read and checked. `read_event` makes it.

    `name`, `time` and `warnings` are public; the other attributes may change between releases.
    """

    name: str | None
    time: datetime | None
    warnings: tuple[str, ...]
    shaking: Shaking = field(repr=False)
    records: Records | None = field(repr=False)
    buildings: Buildings = field(repr=False)
    fragility: Fragility = field(repr=False)
    inspections: Inspections = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    """As they took effect."""
    sources: Sources = field(repr=False)


def read_event(
    event: str | Path | Mapping[str, Any],
    *,
    inspections: str | Path | pd.DataFrame | None = None,
    until_day: int | None = None,
) -> Event:
    """Read an event file, or a mapping of the same shape in which any table may be a data frame.

    `inspections` replaces the event's own. `until_day` leaves out later inspections, and 0 all.
    Raises `InputError` for anything that cannot be used.
    """
    if until_day is not None and until_day < 0:
        raise InputError(f"until_day is {until_day}. Give a day from 0 on; 0 uses no inspections.")
    sources, notes = Sources(), list[str]()
    warn = notes.append
    if isinstance(event, Mapping):
        document, folder = Document("the event's settings", event), Path()
    else:
        document, folder = Document.parse(sources.open("event", Path(event))), Path(event).parent
    settings = document.validate(Settings)
    model, vs30 = _model(document, settings.shaking.model), settings.shaking.default_vs30
    facts, rupture = _earthquake(document, settings.event, sources, folder, warn)

    tables = settings.buildings
    fragility, curves = read_fragility(sources.open("fragility", tables.fragility, folder), warn)
    typology = None
    if tables.typology is not None:
        typology = TypologyTable(sources.open("typology", tables.typology, folder), fragility, warn)
    source = sources.open("buildings", tables.file, folder)
    buildings, buildings_table = read_buildings(source, fragility, typology, rupture, vs30, warn)

    seen = Inspections.none()
    given = Path(inspections) if isinstance(inspections, str) else inspections
    given, base = (settings.evidence.inspections, folder) if given is None else (given, Path())
    if given is not None:
        seen = read_inspections(
            sources.open("inspections", given, base),
            buildings,
            buildings_table,
            fragility,
            typology,
            until_day=until_day,
            event_date=facts.time.date() if facts.time else None,
            warn=warn,
        )
    measure = _measure(curves, fragility, buildings, seen, model)
    records = None
    if settings.shaking.stations is not None:
        source = sources.open("stations", settings.shaking.stations, folder)
        records = read_records(source, measure, rupture, vs30, warn)

    fixed = settings.shaking.correlation
    correlation = FixedRange(fixed.range_km) if fixed else JayaramBaker2009()
    shaking = Shaking(rupture, model, correlation, measure)
    in_effect = {
        "event": facts.model_dump(mode="json", exclude={"rupture"}) | {"rake": rupture.rake},
        "shaking": {
            "model": model.name,
            "correlation": fixed.model_dump() if fixed else "JayaramBaker2009",
            "imt": str(measure),
            "default_vs30": vs30,
        },
        "until_day": None if until_day is None else int(until_day),
    }
    values = shaking, records, buildings, fragility, seen, in_effect, sources
    return Event(facts.name, facts.time, tuple(notes), *values)


def _model(document: Document, name: str) -> GroundMotionModel:
    if name not in MODELS:
        problem = f'"{name}" is not a ground-motion model.{suggestion(name, MODELS)}'
        raise document.error(("shaking", "model"), f"{problem} quakefuse has {listing(MODELS)}.")
    return MODELS[name]


def _earthquake(
    document: Document, section: EventSection, sources: Sources, folder: Path, warn: Warn
) -> tuple[EventSection, Rupture]:
    """The rupture file's facts, overridden by the event file's."""
    facts, quadrilaterals = section, None
    if section.rupture is not None:
        source = sources.open("rupture", section.rupture, folder)
        from_file, quadrilaterals = read_rupture(source)
        merged = from_file | section.model_dump(exclude_none=True)
        facts = Document(f"{source.name}, metadata", merged).validate(EventSection)
    if facts.magnitude is None:
        raise document.error(("event", "magnitude"), "no magnitude is known. Add it.")
    hypocentre = None
    if facts.lon is not None and facts.lat is not None and facts.depth_km is not None:
        hypocentre = facts.lon, facts.lat, facts.depth_km
    elif quadrilaterals is None:
        missing = next(key for key in ("lon", "lat", "depth_km") if getattr(facts, key) is None)
        raise document.error(
            ("event", missing), "without a rupture file, give lon, lat and depth_km."
        )
    if quadrilaterals is not None and (section.lon is not None or section.lat is not None):
        warn(
            f"{document.name}: lon and lat set the hypocentre, but distances are measured to the "
            "fault in the rupture file. Remove that file from [event] to use a point source."
        )
    rake = facts.rake if facts.rake is None or facts.rake <= 180 else facts.rake - 360
    return facts, Rupture(facts.magnitude, rake, hypocentre, quadrilaterals)


def _measure(
    table: Table,
    fragility: Fragility,
    buildings: Buildings,
    inspections: Inspections,
    model: GroundMotionModel,
) -> Measure:
    """The one intensity measure of the classes in use."""
    used = np.union1d(buildings.possible_classes(), inspections.seen_class)
    used = used[used >= 0]
    measure = fragility.measures[used[0]]
    for row in used.tolist():
        if (own := fragility.measures[row]) not in model.coefficients:
            raise table.error(
                row, "imt", f"{model.name} has no {own}. Use one of {model.coefficients}."
            )
        if own != measure:
            raise table.error(
                row,
                "imt",
                f"{own} differs from {measure} on {table.line(used[0])}. The classes of one run "
                "must share one intensity measure: convert the curves, or split the buildings.",
            )
    return measure
