"""Do independent jobs on several cores, and give their results in order."""

import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")
_MOST_WORKERS = 8
_inherited: list[Callable[[Any], Any]] = []  # in a worker, the function that it was forked with


@contextmanager
def started(
    work: Callable[[Job], Result], jobs: Sequence[Job], size: Callable[[Job], float]
) -> Iterator[list[Callable[[], Result]]]:
    """For each job, a function that waits for its result, or raises its error.

    A forked worker has all that was imported already. Only Linux forks safely, so elsewhere each
    job is done when its result is asked for.
    """
    if (count := min(_cores(), len(jobs))) < 2:
        yield [partial(work, job) for job in jobs]
        return
    with _pool(count) as pool:
        futures = {job: pool.submit(work, job) for job in sorted(jobs, key=size, reverse=True)}
        yield [futures[job].result for job in jobs]


@contextmanager
def ordered_map() -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` that keeps only a few results ahead. Its function is forked, not pickled."""
    with ExitStack() as stack:

        def mapped(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
            pool, waiting = stack.enter_context(_pool(_cores(), work)), deque[Future[Result]]()
            for job in jobs:
                waiting.append(pool.submit(_do, job))
                if len(waiting) > 2 * _cores():
                    yield waiting.popleft().result()
            yield from (future.result() for future in waiting)

        yield mapped if _cores() > 1 else map


def _cores() -> int:
    return min(len(os.sched_getaffinity(0)), _MOST_WORKERS) if sys.platform == "linux" else 1


@contextmanager
def _pool(count: int, *work: Callable[[Any], Any]) -> Iterator[ProcessPoolExecutor]:
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start_worker, (work,))
    try:
        yield pool
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _do(job: Any) -> Any:
    return _inherited[0](job)


def _start_worker(work: Sequence[Callable[[Any], Any]]) -> None:
    _inherited[:] = work
    for stop in signal.SIGINT, signal.SIGTERM:
        signal.signal(stop, signal.SIG_DFL)
