"""All that users' programs may rely on, as lines of text. Run this to add to the record."""

import inspect
import json
import tempfile
import warnings
from enum import EnumType
from pathlib import Path
from typing import get_args, get_type_hints

import numpy as np
import pandas as pd
import typer

import quakefuse
from quakefuse.cli import app
from quakefuse.demo import write_demo

RECORD = Path(__file__).with_name("surface.json")
FORMAT_1 = Path(__file__).with_name("format_1")
FORMATS = "gpkg", "geojson", "parquet"
LEVELS = pd.read_csv(FORMAT_1 / "buildings.csv")[["id", "lon", "lat"]].assign(
    imt="PGA", beta=0.6, median_slight=0.2, median=0.6
)


def signature(name, function):
    """A line for each argument, and one for those that a call must give."""
    every = [x for x in inspect.signature(function).parameters.values() if x.name != "self"]
    yield f"{name} needs {', '.join(x.name for x in every if x.default is x.empty)}".strip()
    for place, each in enumerate(every):
        where = "" if each.kind is each.KEYWORD_ONLY else f" at {place}"
        default = "" if each.default is each.empty else f"={each.default!r}"
        yield f"{name}({each.name}{default}){where}"


def members(thing):
    kind = type(thing)
    for name in (each for each in dir(thing) if not each.startswith("_")):
        yield f"{kind.__name__}.{name}"
        if inspect.isfunction(method := getattr(kind, name, None)):
            yield from signature(f"{kind.__name__}.{name}", method)


def names():
    for name in quakefuse.__all__:
        yield name
        if inspect.isfunction(thing := getattr(quakefuse, name)) or name == "Stressor":
            yield from signature(name, thing)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        needed = ", ".join(each.opts[0] for each in command.params if each.required)
        yield f"quakefuse {name} needs {needed}".strip()
        for each in command.params:
            default = getattr(each.default, "value", each.default)
            yield f"quakefuse {name} {each.opts[0]} = {default}"
    for command in app.registered_commands:
        for name, hint in get_type_hints(command.callback).items():
            start = f"quakefuse {command.callback.__name__} {name} is"
            yield from (f"{start} {choice}" for choice in choices(hint))


def choices(hint):
    if isinstance(hint, EnumType):
        return list(hint)
    return [choice for each in get_args(hint) for choice in choices(each)]


def files(folder):
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    command = summary["command"]
    yield from (f"{command} summary.json {key}" for key in summary)
    for name in summary["files"]:
        yield f"{command} {name}"
        if name.endswith(".csv"):
            for place, column in enumerate(pd.read_csv(folder / name, nrows=0)):
                yield f"{command} {name} column {place} {column}"
        if name.endswith(".npz"):
            with np.load(folder / name) as arrays:
                yield from (f"{command} {name} {key} {x.ndim}-d" for key, x in arrays.items())


def results(demo):
    """One of each kind, with all that it can write."""
    small, event = (quakefuse.read_event(x / "event.toml") for x in (FORMAT_1, demo))
    yield quakefuse.estimate_damage(small, samples=100, shaking=True)
    yield quakefuse.plan_inspections(small, teams=1, per_team=2, objective="unsafe")
    yield quakefuse.backtest(small, folds=2, samples=100, models=["joint"])
    yield quakefuse.estimate_shaking(
        small, sites=FORMAT_1 / "buildings.csv", realisations=2, latent=True
    )
    yield quakefuse.estimate_shaking(small, spacing_km=20)
    roads = {"links": demo / "roads.csv", "sources": "Hospital", "samples": 100, "spacing_km": 20}
    first = pd.read_csv(demo / "bridges.csv").id[0]
    yield quakefuse.estimate_reliability(event, demo / "bridges.csv", reference=first, **roads)
    yield quakefuse.estimate_reliability(small, LEVELS)
    study = {"truth": demo / "surveys.csv", "sizes": [25], "repeats": 1, "samples": 100}
    cells = pd.read_csv(demo / "cells.csv").rename(columns={"vs30": "forecast"})
    yield quakefuse.fuse(cells, demo / "surveys.csv", value="damage", layers=["forecast"], **study)
    paper = {"method": "tamhidi", "kernel": "exponential", "penalty": 0, "leave_one_out": True}
    target = pd.read_csv(demo / "targets.csv")[:1]
    yield quakefuse.estimate_waveforms(
        event, demo / "records.csv", targets=target, periods=[1.0], realisations=2, **paper
    )


def surface(demo, scratch):
    stressor, event = quakefuse.Stressor(mean=0, sigma=1, length=1), FORMAT_1 / "event.toml"
    lines = {*names(), *flags()}
    for thing in stressor, quakefuse.read_event(event), quakefuse.check_event(event):
        lines.update(members(thing))
    for number, result in enumerate(results(demo)):
        result.write(scratch / str(number), FORMATS * (number == 0), report=False)
        lines.update(members(result), files(scratch / str(number)))
    return lines


def recorded():
    return set(json.loads(RECORD.read_text("utf-8")))


if __name__ == "__main__":
    warnings.simplefilter("ignore", quakefuse.QuakefuseWarning)
    with tempfile.TemporaryDirectory() as folder:
        write_demo(Path(folder))
        both = recorded() | surface(Path(folder), Path(folder))
    RECORD.write_text(json.dumps(sorted(both), indent=0) + "\n", "utf-8")
