"""Print a table of F1, calibration error and training time, for semicrf_ner and its peers."""

from functools import lru_cache
from itertools import product
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import spacy
from spacy.tokens import Doc

from .command import make_parser, print_header, print_row, print_setup
from .corpora import CORPORA, MAIN_CORPORA, Corpus
from .models import Models
from .scoring import score_docs
from .systems import PEERS, SYSTEMS
from .tagger import Tagger
from .views import TOKENS, VIEWS


def measure(
    models: Models, name: str, corpus: Corpus, seeds: list[int], split: str, view: str = TOKENS
) -> list[str]:
    """Give a row's figures, each the mean over the seeds."""
    trained = [models.get(name, corpus, seed) for seed in seeds]
    scores = [score_docs(_load(name, model.path), _read(corpus, split), view) for model in trained]
    precision, recall, f1, errors = zip(*scores, strict=True)
    spread = f" ({min(f1):.1f} to {max(f1):.1f})" if len(set(f1)) > 1 else ""
    return [
        f"{fmean(f1):.2f}{spread}",
        f"{fmean(precision):.1f}",
        f"{fmean(recall):.1f}",
        "" if None in errors else f"{fmean(errors):.3f}",
        f"{fmean(model.training_seconds for model in trained):.1f}",
    ]


@lru_cache(maxsize=5)
def _load(name: str, path: Path) -> Tagger:
    return SYSTEMS[name].load(path)


@lru_cache(maxsize=1)
def _read(corpus: Corpus, split: str) -> list[Doc]:
    return corpus.read(split, spacy.blank("en"))


def main() -> None:
    parser = make_parser("accuracy", __doc__)
    parser.add_argument("--corpora", nargs="+", choices=CORPORA, default=MAIN_CORPORA)
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=["semicrf_ner", *PEERS])
    parser.add_argument("--views", nargs="+", choices=VIEWS, default=[TOKENS, "typed"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="report their mean")
    parser.add_argument(
        "--split",
        choices=["test", "dev"],
        default="test",
        help="what to score on; with dev, test is never opened",
    )
    options = parser.parse_args()

    print_setup()
    print(f"Seeds: {', '.join(map(str, options.seeds))}\n")
    figures = (f"{options.split} F1", "precision", "recall", "ECE", "training, CPU s")
    print_header("corpus", "system", "view", *figures)
    with TemporaryDirectory() as scratch:
        models = Models(options.work, Path(scratch))
        for corpus in (Corpus(options.data, name) for name in options.corpora):
            for name, view in product(options.systems, options.views):
                row = measure(models, name, corpus, options.seeds, options.split, view)
                print_row(corpus.name, name, view, *row)


if __name__ == "__main__":
    main()
