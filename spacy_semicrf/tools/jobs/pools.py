"""Where chunks are annotated: in this process, in several, or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from ...text.batching import in_order
from ..pipelines import Pipeline
from .worker import prepare

CHUNKS_A_WORKER = 3
"""So many are under way, so that no worker waits while an earlier chunk is awaited or saved."""

Pool = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""It is called as `map` is, and gives the same results."""

_RESUME = "Run the command again to resume."


def _in_order(
    submit: Callable[[Any], Any], count_workers: Callable[[], int], work: Any, chunks: Iterable[Any]
) -> Iterator[Any]:
    """Map over the chunks, reading no further ahead than the workers can use."""
    futures = (submit(partial(work, chunk)) for chunk in chunks)
    return in_order(futures, lambda: CHUNKS_A_WORKER * count_workers())


@contextmanager
def local_pool(pipeline: Pipeline, n_process: int) -> Iterator[Pool]:
    prepare(pipeline)  # Forked workers share it, and the others find its kernels compiled.
    if n_process == 1:
        yield map
        return
    executor = ProcessPoolExecutor(n_process, initializer=_follow_parent)
    try:
        executor.submit(prepare, pipeline).result()  # Fork before the job opens files or threads.
        yield partial(_in_order, executor.submit, lambda: n_process)
    except BrokenExecutor:
        raise OSError(f"A worker process died, perhaps for lack of memory. {_RESUME}") from None
    finally:
        executor.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end if it is killed."""

    def watch(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask. Install the extra `dask`: in the folder of spacy-semicrf, "
            'pip install ".[dask]"'
        ) from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # It logs tracebacks.
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, and that "
            "`dask scheduler` runs there."
        ) from None

    # Dask sends an inner function as code, and leaves bytes alone. So the scheduler needs nothing
    # of this package, and a worker that lacks it fails the task, where it would drop it unanswered.
    def semicrf_chunk(task: bytes) -> Any:
        try:
            return pickle.loads(task)()
        except ImportError as error:
            from distributed import get_worker

            raise OSError(
                f"The Dask worker at {get_worker().address} lacks a package ({error}). Install the "
                "same version of spacy-semicrf on every worker, and run the command again."
            ) from None

    def submit(task: Callable[[], Any]) -> Any:
        return client.submit(semicrf_chunk, pickle.dumps(task), pure=False)

    try:
        if not client.nthreads():
            warnings.warn(f"{address} has no workers. The job waits for one.", stacklevel=1)
        yield partial(_in_order, submit, lambda: max(len(client.nthreads()), 1))
    except KilledWorker:
        raise OSError(
            f"One chunk killed several workers. Give them more memory. {_RESUME}"
        ) from None
    except (Exception, CancelledError) as error:
        if client.status == "running" and not isinstance(error, CancelledError):
            raise
        raise OSError(f"The Dask scheduler at {address} dropped the job. {_RESUME}") from None
    finally:
        client.close()
