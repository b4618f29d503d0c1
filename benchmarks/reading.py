"""Print the time to read and to convert conll2003, beside `spacy convert`.

A second table shows how time and memory grow when a file of each kind is ten times as long.
"""

import csv
import io
import json
import warnings
from argparse import ArgumentParser
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import spacy
from spacy.tokens import Doc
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


def _spans(doc: Doc) -> list[tuple[int, int, str]]:
    return [(entity.start_char, entity.end_char, entity.label_) for entity in doc.ents]


def _tags(doc: Doc) -> list[str]:
    return [f"{token.ent_iob_}-{token.ent_type_}".rstrip("-") for token in doc]


def _row(*cells: object) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(cells)
    return text.getvalue()


def _pubtator(doc: Doc) -> str:
    rows = (f"1\t{e.start_char}\t{e.end_char}\t{e.text}\t{e.label_}\n" for e in doc.ents)
    return f"1|t|{doc.text}\n{''.join(rows)}"


def _brackets(doc: Doc) -> str:
    text = doc.text
    for start, end, label in reversed(_spans(doc)):
        text = f"{text[:start]}[{text[start:end]}]({label}){text[end:]}"
    return text


# Each kind of file: its name, its first line, and the lines of a sentence.
KINDS: dict[str, tuple[str, str, Callable[[Doc], str]]] = {
    "JSON Lines, offsets": (
        "a.jsonl",
        "",
        lambda d: json.dumps({"text": d.text, "spans": _spans(d)}),
    ),
    "JSON Lines, tags": (
        "a.jsonl",
        "",
        lambda d: json.dumps({"tokens": [t.text for t in d], "tags": _tags(d)}),
    ),
    "JSON Lines, words to find": (
        "a.jsonl",
        "",
        lambda d: json.dumps({"text": d.text, "entities": [(e.text, e.label_) for e in d.ents]}),
    ),
    "Python literals": ("a.txt", "", lambda d: repr((d.text, {"entities": _spans(d)}))),
    "YAML": (
        "a.yml",
        "",
        lambda d: f"- text: {json.dumps(d.text)}\n  spans: {json.dumps(_spans(d))}",
    ),
    "CSV, lists in cells": ("a.csv", "tokens,tags", lambda d: _row([t.text for t in d], _tags(d))),
    "PubTator": ("a.txt", "", _pubtator),
    "brackets": ("a.txt", "", _brackets),
}


def measure_reading(path: Path) -> tuple[float, float]:
    """Return the CPU seconds, and the megabytes by which the process's peak memory grew (Linux)."""
    warnings.simplefilter("ignore")
    nlp = spacy.blank("en")
    before = _peak_megabytes()
    return cpu_seconds(lambda: read_corpus(path, nlp)), _peak_megabytes() - before


def _peak_megabytes() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def print_growth(path: Path, folder: Path) -> None:
    """Write the first 2,000 sentences in each kind of file, once and ten times over."""
    sentences = (s for doc in read_corpus(path, spacy.blank("en")) for s in doc.sents)
    docs = [sentence.as_doc() for sentence in islice(sentences, 2000)]
    print_header("2,000 sentences as", "s", "ten times, s", "MB", "ten times, MB")
    for kind, (name, header, write) in KINDS.items():
        body, results = "".join(f"{write(doc)}\n" for doc in docs), []
        for copies in (1, 10):
            (folder / name).write_text(f"{header}\n{body * copies}".lstrip(), "utf-8")
            results.append(in_fresh_process(measure_reading, folder / name))
        print_row(kind, *(f"{s:.2f}" for s, _ in results), *(f"{mb:.0f}" for _, mb in results))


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
        print()
        print_growth(path, Path(folder))


if __name__ == "__main__":
    main()
