"""Fresh processes, in which no earlier work has warmed a cache or taken memory."""

import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

Result = TypeVar("Result")


def in_fresh_process(function: Callable[..., Result], *arguments: object) -> Result:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def in_forked_process(function: Callable[..., Result], *arguments: object) -> Result:
    """As fresh in its caches, and seconds sooner: it is forked from one that has only imported."""
    context = get_context("forkserver")
    context.set_forkserver_preload([function.__module__])
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(function, *arguments).result()


def run_python(*arguments: object) -> None:
    """Run this interpreter. Its output goes to stderr, as stdout is for the tables."""
    subprocess.run([sys.executable, *map(str, arguments)], stdout=sys.stderr, check=True)
