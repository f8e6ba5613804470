"""A limit on processor time, so that a busy machine generates the same code as an idle one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class OutOfTime(BaseException):
    """Not an Exception, which SymPy would catch."""


class AttemptOutOfTime(BaseException):
    """The same for one attempt within a longer limit."""


@contextmanager
def time_limit(seconds: float, *, attempt: bool = False) -> Iterator[None]:
    """Without signals, as on Windows or in a thread, there is no limit."""
    if not hasattr(signal, "SIGVTALRM") or threading.current_thread() != threading.main_thread():
        yield
        return
    # Each kind has a timer of its own, so that they nest.
    timer = signal.ITIMER_VIRTUAL if attempt else signal.ITIMER_PROF
    number = signal.SIGVTALRM if attempt else signal.SIGPROF

    def stop(*_: Any) -> None:
        raise AttemptOutOfTime if attempt else OutOfTime

    previous = signal.signal(number, stop)
    # It repeats, because Python drops an exception that is raised within a finaliser.
    signal.setitimer(timer, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(timer, 0)
        signal.signal(number, previous)
