"""Print the tables of the papers that this package builds on, as it reproduces them."""

from argparse import ArgumentParser
from functools import partial
from pathlib import Path

from ..clock import cpu_seconds
from . import filter, joint, order, perceptron, semi_crf, skip_chain
from .study import Study

TABLES = {
    "skip-chain": skip_chain.print_table,
    "filter": filter.print_table,
    "semi-crf": semi_crf.print_table,
    "order": order.print_table,
    "perceptron": perceptron.print_table,
    "joint": joint.print_table,
}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds a folder for each corpus")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument(
        "--runs", type=int, help="runs, folds or splits for every row (default: the table says)"
    )
    parser.add_argument(
        "--split",
        choices=["test", "dev"],
        default="test",
        help="what semi-crf, order and perceptron score on; with dev, they never open test",
    )
    options = parser.parse_args()
    if options.runs is not None and options.runs < 1:
        parser.error("--runs must be 1 or more")
    if not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")

    study = Study(options.data, options.runs, options.split)
    for name in options.tables:
        seconds = cpu_seconds(partial(TABLES[name], study))
        print(f"\nThis took {seconds:.0f} CPU seconds.\n", flush=True)


if __name__ == "__main__":
    main()
