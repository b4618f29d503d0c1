"""CPU time."""

import gc
import resource
import time
from collections.abc import Callable


def cpu_seconds(work: Callable[[], object]) -> float:
    """Run `work`, and return the CPU time of all its threads and finished subprocesses."""
    gc.collect()  # Earlier garbage is not this work's to pay for; its own is.
    start = _now()
    work()
    return _now() - start


def _now() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime
