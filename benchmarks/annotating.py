"""Print the wall time and memory of `spacy semicrf annotate` on one core and two. Linux only."""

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

from .command import make_parser, print_header, print_row, print_setup
from .corpora import Corpus
from .models import Models
from .speed.memory import DIGITS_TO_LETTERS, NEW_WORD_EVERY
from .speed.run import OURS

SAMPLE_SECONDS = 0.1
CHECKPOINTS = (0.25, 0.5, 0.75, 1.0)  # of the run's time


class Measured(NamedTuple):
    """Wall time, and the memory of the largest process at even intervals."""

    seconds: float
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


def measure(model: Path, source: Path, output: Path, n_process: int) -> Measured:
    """Run the command on as many cores as it has workers, so that the parent gets none extra."""
    cores = sorted(os.sched_getaffinity(0))[:n_process]
    arguments = ["annotate", model, source, output, "--n-process", n_process]
    start, megabytes = time.perf_counter(), []
    with subprocess.Popen(
        [sys.executable, "-m", "spacy", "semicrf", *map(str, arguments)], stdout=sys.stderr
    ) as process:
        os.sched_setaffinity(process.pid, cores)
        while process.poll() is None:
            megabytes.append(_largest_process(process.pid))
            time.sleep(SAMPLE_SECONDS)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Measured(time.perf_counter() - start, megabytes)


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
    options = parser.parse_args()
    if min(options.tokens, options.repeats) < 1:
        parser.error("--tokens and --repeats must be 1 or more")

    print_setup()
    corpus = Corpus(options.data, "conll2003")
    with TemporaryDirectory() as folder:
        model = options.model or Models(options.work, Path(folder)).get(OURS, corpus).path
        source, outputs = Path(folder, "in.jsonl"), {n: Path(folder, f"{n}.jsonl") for n in (1, 2)}
        write_input(corpus, source, 1)
        measure(model, source, outputs[1], 1)  # Compiles the kernels.
        write_input(corpus, source, options.tokens)
        runs: dict[int, list[Measured]] = {n: [] for n in outputs}
        for _ in range(options.repeats):
            for n, output in outputs.items():
                runs[n].append(measure(model, source, output, n))
        same = filecmp.cmp(outputs[1], outputs[2], shallow=False)

    print(
        f"{options.tokens:,} tokens, one in {NEW_WORD_EVERY} a new word, with "
        f"{len(os.sched_getaffinity(0))} cores at hand. Times are wall seconds with start-up, "
        f"medians of {options.repeats}. The outputs {'are the same' if same else 'DIFFER'}.\n"
    )
    print_header("processes", "seconds", "tokens a second", "speed-up", "peak MB by each quarter")
    seconds = {n: median(run.seconds for run in own) for n, own in runs.items()}
    for n, own in seconds.items():
        speeds = f"{options.tokens / own:,.0f}", f"{seconds[1] / own:.2f}"
        print_row(str(n), f"{own:.1f}", *speeds, runs[n][-1].peaks())


if __name__ == "__main__":
    main()
