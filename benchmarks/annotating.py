"""Print the wall time and memory of `spacy semicrf annotate` on one core and two. Linux only.

To time an earlier release beside it, install that with `pip install --no-deps --target FOLDER`.
"""

import filecmp
import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count, cycle
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import spacy

from . import REPOSITORY
from .command import make_parser, print_header, print_row, print_setup
from .corpora import Corpus
from .models import Models
from .speed.memory import DIGITS_TO_LETTERS, NEW_WORD_EVERY
from .speed.run import OURS

SAMPLE_SECONDS = 0.1
CHECKPOINTS = (0.25, 0.5, 0.75, 1.0)  # of the run's time


class Measured(NamedTuple):
    """Wall time, CPU time, and the memory of the largest process at even intervals."""

    seconds: float
    cpu_seconds: float
    megabytes: list[float]

    def peaks(self) -> str:
        ends = (max(round(share * len(self.megabytes)), 1) for share in CHECKPOINTS)
        return ", ".join(f"{max(self.megabytes[:end]):.0f}" for end in ends)


def write_input(corpus: Corpus, path: Path, n_tokens: int) -> None:
    """Repeat the test documents, with endings on some words that never come twice."""
    endings = (f"{number:07}".translate(DIGITS_TO_LETTERS) for number in count())
    originals = [[token.text for token in doc] for doc in corpus.read("test", spacy.blank("en"))]
    with path.open("w", encoding="utf-8") as file:
        for number, original in enumerate(cycle(originals)):
            words = original.copy()
            words[::NEW_WORD_EVERY] = [word + next(endings) for word in words[::NEW_WORD_EVERY]]
            print(json.dumps({"id": number, "text": " ".join(words)}), file=file)
            if (n_tokens := n_tokens - len(words)) <= 0:
                return


def measure(arguments: list[object], n_process: int, release: Path | None) -> Measured:
    """Run a command on as many cores as it has workers, so that the parent gets none extra.

    release: the folder to import the package from, if not this repository.
    """
    cores = sorted(os.sched_getaffinity(0))[:n_process]
    start, used, megabytes = time.perf_counter(), sum(os.times()[2:4]), []
    with subprocess.Popen(
        [sys.executable, "-m", "spacy", "semicrf", *map(str, arguments)],
        stdout=sys.stderr,
        cwd=release or REPOSITORY,  # `python -m` looks there first.
    ) as process:
        os.sched_setaffinity(process.pid, cores)
        while process.poll() is None:
            megabytes.append(_largest_process(process.pid))
            time.sleep(SAMPLE_SECONDS)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Measured(time.perf_counter() - start, sum(os.times()[2:4]) - used, megabytes)


def _largest_process(pid: int) -> float:
    """The resident megabytes of a process or of its largest descendant."""
    with suppress(OSError):  # It has just ended.
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        own = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
        return max([own, *(_largest_process(int(child)) for child in children)])
    return 0.0


def main() -> None:
    parser = make_parser("annotating", __doc__)
    parser.add_argument("--tokens", type=int, default=10_000_000, help="default: ten million")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each (default: 3)")
    parser.add_argument("--model", type=Path, help="a pipeline to use, rather than train one")
    parser.add_argument("--release", type=Path, help="a folder with an earlier spacy_semicrf")
    parser.add_argument("--release-model", type=Path, help="its pipeline, rather than train one")
    options = parser.parse_args()
    if options.release and not (options.release / "spacy_semicrf").is_dir():
        parser.error(f"{options.release} holds no spacy_semicrf")
    if min(options.tokens, options.repeats) < 1:
        parser.error("--tokens and --repeats must be 1 or more")

    print_setup()
    corpus, release = Corpus(options.data.absolute(), "conll2003"), options.release
    with TemporaryDirectory() as folder:
        ours = options.model or Models(options.work, Path(folder)).get(OURS, corpus).path
        jobs = {"one process": (ours, 1, None), "two processes": (ours, 2, None)}
        if release:
            theirs = options.release_model or Path(folder, "release")
            if not options.release_model:
                data = corpus.path("train"), theirs, "--dev", corpus.path("dev")
                measure(["train", *data], 1, release)
            jobs["the release, one process"] = theirs, 1, release
        source, outputs = Path(folder, "in.jsonl"), [Path(folder, f"{job}.jsonl") for job in jobs]

        def run_each() -> list[Measured]:
            return [
                measure(["annotate", model.absolute(), source, output, "--n-process", n], n, code)
                for (model, n, code), output in zip(jobs.values(), outputs, strict=True)
            ]

        write_input(corpus, source, 10_000)
        run_each()  # Compiles the kernels.
        write_input(corpus, source, options.tokens)
        runs = list(zip(*(run_each() for _ in range(options.repeats)), strict=True))
        same = filecmp.cmp(outputs[0], outputs[1], shallow=False)

    print(
        f"{options.tokens:,} tokens, one in {NEW_WORD_EVERY} a new word, with "
        f"{len(os.sched_getaffinity(0))} cores at hand. Times are with start-up, medians of "
        f"{options.repeats}. The outputs of one process and two "
        f"{'are the same' if same else 'DIFFER'}.\n"
    )
    print_header("", "wall seconds", "CPU seconds", "times the first", "peak MB by each quarter")
    first = median(run.seconds for run in runs[0])
    for name, own in zip(jobs, runs, strict=True):
        wall, cpu = median(run.seconds for run in own), median(run.cpu_seconds for run in own)
        print_row(name, f"{wall:.1f}", f"{cpu:.1f}", f"{wall / first:.2f}", own[-1].peaks())


if __name__ == "__main__":
    main()
