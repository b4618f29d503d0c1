"""Print the time to read and to convert conll2003, beside `spacy convert`."""

from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

import spacy
from spacy.training.converters import conll_ner_to_docs

from spacy_semicrf import read_corpus

from .clock import cpu_seconds
from .command import print_header, print_row
from .process import in_fresh_process, run_python


def time_reading(path: Path) -> float:
    nlp = spacy.blank("en")
    return cpu_seconds(lambda: read_corpus(path, nlp))


def time_spacy_reading(path: Path) -> float:
    """Time the function behind `spacy convert`, at the ten sentences a Doc that it advises."""
    return cpu_seconds(
        lambda: list(conll_ner_to_docs(path.read_text("utf-8"), n_sents=10, no_print=True))
    )


def time_command(*arguments: object) -> float:
    return cpu_seconds(lambda: run_python("-m", "spacy", *arguments))


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.reading", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds conll2003/train.conll")
    parser.add_argument("--runs", type=int, default=3, help="report the best of so many")
    options = parser.parse_args()
    path = options.data / "conll2003" / "train.conll"
    with TemporaryDirectory() as folder:
        tenfold = Path(folder, "tenfold.conll")
        tenfold.write_bytes(path.read_bytes() * 10)
        measures = {
            "`read_corpus`": lambda: in_fresh_process(time_reading, path),
            "`read_corpus`, ten copies in one file": lambda: in_fresh_process(
                time_reading, tenfold
            ),
            "spaCy's `conll_ner_to_docs`": lambda: in_fresh_process(time_spacy_reading, path),
            "`spacy semicrf convert`": lambda: time_command(
                "semicrf", "convert", path, Path(folder, "ours.spacy")
            ),
            "`spacy convert`": lambda: time_command("convert", path, folder, "-c", "ner", "-n", 10),
        }
        print_header("conll2003 train", "CPU seconds")
        for name, measure in measures.items():
            print_row(name, f"{min(measure() for _ in range(options.runs)):.2f}")


if __name__ == "__main__":
    main()
