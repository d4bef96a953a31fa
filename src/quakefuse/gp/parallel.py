"""Work on several cores, with results that do not depend on their number."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[object]:
    """A context in which BLAS keeps to one thread: its own threads would change the rounding."""
    return threadpool_limits(limits=1, user_api="blas")


def map_in_order(
    function: Callable[[_Item], _Result], items: Iterable[_Item], workers: int | None = None
) -> Iterator[_Result]:
    """Like `map`, on `workers` threads (all cores by default), holding few results at a time."""
    workers = workers or available_cores()
    if workers == 1:
        yield from map(function, items)
        return
    pending: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_together(tasks: Sequence[Callable[[int], _Result]], workers: int | None) -> list[_Result]:
    """Run a few long tasks side by side. Each is told how many workers are its own."""
    workers = workers or available_cores()
    share = max(workers // max(len(tasks), 1), 1)
    return list(map_in_order(lambda task: task(share), tasks, workers))


def chunks(total: int, size: int) -> list[slice]:
    """Slices of at most `size` that cover `range(total)`."""
    return [slice(start, min(start + size, total)) for start in range(0, total, max(size, 1))]


def seeded_blocks(samples: int, size: int, seed: int) -> list[tuple[int, np.random.Generator]]:
    """Split `samples` into blocks: the length of each, and a random stream of its own."""
    blocks = chunks(samples, size)
    seeds = np.random.SeedSequence(seed).spawn(len(blocks))
    return [
        (block.stop - block.start, np.random.Generator(np.random.SFC64(child)))
        for block, child in zip(blocks, seeds, strict=True)
    ]
