"""The commands and their flags. Each imports the library only when it runs."""

import atexit
import gc
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from quakefuse._version import __version__
from quakefuse.errors import InputError, QuakefuseWarning

from . import display

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Model(StrEnum):
    joint = "joint"


class Inference(StrEnum):
    ep = "ep"


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"quakefuse {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Estimate building damage after an earthquake, with intervals."""
    # Otherwise Python spends half a second on its way out, collecting Numba's objects.
    atexit.register(gc.freeze)


@app.command()
def damage(
    event: Annotated[Path, typer.Argument(metavar="EVENT", help="The event file (TOML).")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where results go.")] = Path("out"),
    inspections: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use these in place of the event's own.")
    ] = None,
    until_day: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Use inspections up to day N; 0 for none."),
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", min=1, help="Joint samples.")] = 1000,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="The same seed gives the same files.")
    ] = 0,
    model: Annotated[Model, typer.Option(help="The damage model.")] = Model.joint,
    inference: Annotated[Inference, typer.Option(help="Expectation propagation.")] = Inference.ep,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Threads; all cores by default.")
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", hidden=True)] = False,
) -> None:
    """Estimate damage from a risk model, station records and inspections."""
    with _messages():
        _run_damage(event, out, inspections, until_day, samples, seed, workers)


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where it goes.")] = Path("demo"),
) -> None:
    """Write a simulated earthquake's inputs to DIR, and its damage estimate to DIR/out."""
    from quakefuse.demo import write_demo

    with _messages():
        with display.progress("Simulating a city and its earthquake"):
            event, truth = write_demo(folder)
        _run_damage(event, folder / "out", truth=truth)
        display.say(f"To see what the inspections add: quakefuse damage {event} --until-day 0")


def _run_damage(
    event_file: Path,
    out: Path,
    inspections: Path | None = None,
    until_day: int | None = None,
    samples: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    truth: list[int] | None = None,
) -> None:
    with display.progress("Reading") as report:
        from quakefuse.io import check_folder, read_event
        from quakefuse.jobs import FILES, estimate_damage

        event = read_event(event_file, inspections=inspections, until_day=until_day)
        check_folder(out, FILES, event.sources.paths)
        estimate = estimate_damage(
            event, samples=samples, seed=seed, workers=workers, progress=report
        )
        report("Writing", 1.0)
        estimate.write(out)
    display.closing_tables(estimate, truth)
    display.warnings(estimate.warnings)
    display.say(f"Results are in {out}")


@contextmanager
def _messages() -> Iterator[None]:
    """Bad input ends with one message and status 2. Warnings are printed from the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QuakefuseWarning)
        try:
            yield
        except InputError as error:
            display.error(str(error))
            raise typer.Exit(2) from None
