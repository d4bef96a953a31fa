"""What the terminal shows. Results go to standard output, all else to standard error."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from quakefuse.errors import counted

if TYPE_CHECKING:
    from quakefuse.jobs import DamageEstimate

_WORST_REGIONS = 8


def _console(*, stderr: bool = False) -> Console:
    """Users' names are printed as they are: never as markup, and in any terminal's encoding."""
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str) -> None:
    _console().print(text, soft_wrap=True)


def error(message: str) -> None:
    _console(stderr=True).print(f"Error: {message}", style="red", soft_wrap=True)


def warnings(messages: Iterable[str]) -> None:
    for message in messages:
        _console(stderr=True).print(f"Warning: {message}", style="yellow", soft_wrap=True)


@contextmanager
def progress(first_step: str) -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, and the function that moves it."""
    console = _console(stderr=True)
    columns = TextColumn("{task.description:36}"), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(first_step, total=1.0)
        yield lambda step, share: bar.update(task, description=step, completed=share)


def closing_tables(estimate: "DamageEstimate", truth: list[int] | None = None) -> None:
    console, summary = _console(), estimate.summary
    used = ", ".join(counted(count, nouns[:-1]) for nouns, count in summary["used"].items())
    say(f"{summary['settings']['event']['name'] or 'Estimate'}: {used}")
    console.print(_totals(estimate, truth))
    if len(estimate.region_names) > 1:
        console.print(_worst_regions(estimate))


def _table(first: str, *others: str) -> Table:
    numbers = (Column(name, justify="right", overflow="fold") for name in others)
    return Table(Column(first, overflow="fold"), *numbers, box=box.SIMPLE_HEAD)


def _mean_and_interval(mean: float, low: float, high: float) -> tuple[str, str]:
    # Outwards, as an interval is never shown narrower than it is.
    return f"{mean:,.0f}", f"{math.floor(low):,} to {math.ceil(high):,}"


def _totals(estimate: "DamageEstimate", truth: list[int] | None) -> Table:
    table = _table("state", "buildings", "90% interval", *(["simulated truth"] if truth else []))
    for state, row in enumerate(estimate.totals[["mean", "p05", "p95"]].to_numpy()):
        true = [f"{truth[state]:,}"] if truth else []
        table.add_row(estimate.states[state], *_mean_and_interval(*row), *true)
    return table


def _worst_regions(estimate: "DamageEstimate") -> Table:
    """By their buildings in the upper half of the states."""
    from quakefuse.evaluation import interval

    states = estimate.states
    first = (len(states) + 1) // 2
    heavy, sizes = estimate.counts[:, :, first:].sum(axis=2), estimate.counts[0].sum(axis=1)
    mean, (low, high) = heavy.mean(axis=0), interval(heavy)
    label = states[first] + (" or worse" if first < len(states) - 1 else "")
    table = _table("worst-hit regions", "buildings", label, "90% interval")
    for region in (-mean).argsort(kind="stable")[:_WORST_REGIONS]:
        cells = _mean_and_interval(mean[region], low[region], high[region])
        table.add_row(estimate.region_names[region], f"{sizes[region]:,}", *cells)
    return table
