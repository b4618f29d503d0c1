"""`fit` against CRFsuite, and `spacy train` against `fit`."""

from collections.abc import Iterator
from pathlib import Path

import spacy
from spacy.tokens import DocBin
from spacy.training.loop import DIR_MODEL_BEST

from .. import REPOSITORY
from ..clock import cpu_seconds
from ..models import Model
from ..process import in_fresh_process, run_python
from ..scoring import score
from ..systems import CRFSUITE, SEMICRF
from .run import OURS, Row, Run

SPLITS = ("train", "dev")


def fit(run: Run) -> Iterator[Row]:
    ours = in_fresh_process(SEMICRF.train, run.corpus(), run.scratch("fitted"), 0)
    path = run.scratch("crfsuite")
    features, iterations = in_fresh_process(CRFSUITE.train_in_stages, run.corpus(), path)
    for peer, seconds, target in (
        (f"crfsuite, {CRFSUITE.max_iterations} iterations alone", iterations, "at least 6"),
        ("crfsuite, with building its features", features + iterations, ""),
    ):
        figures = f"{ours:.1f} s", f"{peer}: {seconds:.1f} s"
        yield Row("`fit` on conll2003", *figures, f"{seconds / ours:.1f} times as fast", target)


def shipped_config(run: Run) -> Iterator[Row]:
    measure = "`spacy train`, shipped config, conll2003"
    fitted = run.model(OURS).training_seconds  # First, as it leaves the kernels compiled.
    paths = {split: run.corpus().path(split) for split in SPLITS}
    model = _spacy_train(REPOSITORY / "configs" / "semicrf_ner.cfg", paths, run.scratch("shipped"))
    seconds = model.training_seconds
    figures = f"{seconds:.1f} s, the whole command", f"`fit`: {fitted:.1f} s"
    yield Row(measure, *figures, f"{seconds / fitted:.1f} times the time", "at most 5 times")
    yield _compare_f1(run, measure, model, "conll2003", "within 0.5")


def generated_config(run: Run) -> Iterator[Row]:
    config = run.scratch("generated.cfg")
    run_python("-m", "spacy", "init", "config", config, "--pipeline", OURS)
    paths = {split: run.scratch(f"seminars-{split}.spacy") for split in SPLITS}
    for split, path in paths.items():
        DocBin(docs=run.corpus("seminars").read(split, spacy.blank("en"))).to_disk(path)
    model = _spacy_train(config, paths, run.scratch("generated"))
    measure = "`spacy train`, generated config, seminars"
    yield _compare_f1(run, measure, model, "seminars", "within 1")


def _spacy_train(config: Path, paths: dict[str, Path], output: Path) -> Model:
    command = ["-m", "spacy", "train", config, "--output", output]
    for split, path in paths.items():
        command += [f"--paths.{split}", path]
    return Model(output / DIR_MODEL_BEST, cpu_seconds(lambda: run_python(*command)))


def _compare_f1(run: Run, measure: str, model: Model, corpus: str, target: str) -> Row:
    trained, fitted = (
        score(spacy.load(path), run.corpus(corpus), "test").f1
        for path in (model.path, run.model(OURS, corpus).path)
    )
    figures = f"test F1 {trained:.2f}", f"`fit`: {fitted:.2f}"
    return Row(measure, *figures, f"{trained - fitted:+.2f}", target)
