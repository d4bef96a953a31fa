"""The terminal. Results go to standard output, all else to standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from .process import release_memory


def terminal(*, stderr: bool = False) -> Console:
    """Users' names are printed as they are: never as markup, and in any terminal's encoding."""
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str) -> None:
    terminal().print(text, soft_wrap=True)


def error(message: str) -> None:
    terminal(stderr=True).print(f"Error: {message}", style="red", soft_wrap=True)


def warnings(messages: Iterable[str]) -> None:
    for message in messages:
        terminal(stderr=True).print(f"Warning: {message}", style="yellow", soft_wrap=True)


class _Compiling(logging.Handler):
    """Speaks once."""

    def emit(self, record: logging.LogRecord) -> None:
        self.setLevel(logging.CRITICAL)
        note = "Compiling for this machine, which takes up to a minute. Later runs are faster."
        terminal(stderr=True).print(note, soft_wrap=True)


def tell_of_compiling() -> None:
    logger = logging.getLogger("quakefuse.compiling")
    logger.handlers, logger.propagate = [_Compiling()], False
    logger.setLevel(logging.INFO)


@contextmanager
def progress(first_step: str) -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, and the function that moves it."""
    console = terminal(stderr=True)
    columns = TextColumn("{task.description:36}"), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(first_step, total=1.0)

        def move(step: str, share: float) -> None:
            if step != bar.tasks[0].description:
                release_memory()
            bar.update(task, description=step, completed=share)

        yield move
