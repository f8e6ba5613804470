"""Do independent jobs on several cores, and give their results in order."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")
_MOST_WORKERS = 8


@contextmanager
def started(
    work: Callable[[Job], Result], jobs: Sequence[Job], size: Callable[[Job], float]
) -> Iterator[list[Callable[[], Result]]]:
    """For each job, a function that waits for its result, or raises its error.

    A forked worker has all that was imported already. Only Linux forks safely, so elsewhere each
    job is done when its result is asked for.
    """
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
    if (count := min(cores, len(jobs), _MOST_WORKERS)) < 2:
        yield [partial(work, job) for job in jobs]
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _stop_quietly)
    try:
        futures = {job: pool.submit(work, job) for job in sorted(jobs, key=size, reverse=True)}
        yield [futures[job].result for job in jobs]
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _stop_quietly() -> None:
    for stop in signal.SIGINT, signal.SIGTERM:
        signal.signal(stop, signal.SIG_DFL)
