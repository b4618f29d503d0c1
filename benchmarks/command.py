"""What the commands share: their arguments, and their Markdown."""

import os
import platform
from argparse import ArgumentParser
from importlib.metadata import version
from pathlib import Path

from . import REPOSITORY
from .systems import PEERS

PACKAGES = ("spacy-semicrf", "spacy", "thinc", "numpy", "numba", "python-crfsuite")


def make_parser(name: str, description: str | None) -> ArgumentParser:
    parser = ArgumentParser(prog=f"python -m benchmarks.{name}", description=description)
    parser.add_argument("data", type=Path, help="the folder that holds a folder for each corpus")
    parser.add_argument(
        "--work",
        type=Path,
        default=REPOSITORY / "benchmarks" / "work",
        help="where trained peers are kept and reused (default: benchmarks/work)",
    )
    return parser


def print_setup() -> None:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    system = f"{platform.system()} {platform.machine()}"
    versions = ", ".join(f"{package} {version(package)}" for package in PACKAGES)
    print(f"- Hardware: one core of {_processor()}, {memory / 1e9:.0f} GB, {system}")
    print(f"- Versions: Python {platform.python_version()}, {versions}")
    print(f"- Peers: {', '.join(f'`{peer}`' for peer in PEERS.values())}\n")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def print_header(*columns: str) -> None:
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells: str) -> None:
    """Print at once: the next row may be minutes away."""
    print(f"| {' | '.join(cells)} |", flush=True)
