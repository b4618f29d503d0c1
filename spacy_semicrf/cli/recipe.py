"""What `train` and `teach` share: their options, and the pipeline that those describe."""

import shlex
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Annotated, Any

import spacy
from spacy.language import Language
from spacy.tokens import Doc
from typer import Option

from ..formats.corpus import Corpus
from ..formats.records import summarize
from ..text.tokenizer import use_fast_tokenizer
from ..tools.checks import label_counts, require_entities
from ..tools.jobs.sources import Source
from ..tools.pipelines import Pipeline
from . import model_folder, reading
from .terminal import say

HUB = "hf:"
_BASE_HELP = "An NER model to build on: a pipeline or hf:NAME."


@dataclass(frozen=True)
class Recipe:
    """The options. `reading.with_flags` makes a flag of each."""

    dev: Annotated[
        Path | None, Option(help="Labelled text to score on.  [default: held-out parts]")
    ] = None
    lang: reading.Lang = None
    rules: Annotated[
        Path | None,
        Option(help="Lists named by label, or entity_ruler patterns, that stand for labels."),
    ] = None
    dictionary: Annotated[
        list[Path] | None, Option(help="A list of names, or a folder of them. May be repeated.")
    ] = None
    vectors: Annotated[
        list[str] | None,
        Option(help="Word vectors: a pipeline, a text file or hf:NAME. May be repeated."),
    ] = None
    unlabelled: Annotated[
        Path | None, Option(help="Text without labels to learn from too: a file or a folder.")
    ] = None
    teacher: Annotated[
        str | None, Option(help="Who labels it: a pipeline or hf:NAME.  [default: the model]")
    ] = None
    base: Annotated[str | None, Option(help=_BASE_HELP)] = None
    package: Annotated[bool, Option("--package", help="Also write a wheel beside OUTPUT.")] = False
    seed: Annotated[int, Option(min=0, help="The same data and seed give the same model.")] = 0
    model: reading.Model = None
    code: reading.Code = None

    @property
    def needs_labels(self) -> bool:
        """A teacher from the hub is itself trained on the labels."""
        return self.rules is None and (self.teacher is None or self.teacher.startswith(HUB))


class Trainer:
    """A recipe's pipeline, which can be trained and saved again and again."""

    def __init__(self, recipe: Recipe, output: Path, data: Path | None = None) -> None:
        inputs = [data, recipe.dev, recipe.rules, recipe.unlabelled, recipe.teacher, recipe.base]
        inputs += [recipe.model, *(recipe.dictionary or ()), *(recipe.vectors or ())]
        model_folder.check_output(output, [Path(path) for path in inputs if path])
        self.recipe, self.output = recipe, output
        self.nlp, self.recognizer = _make_pipeline(recipe)
        self._more: dict[str, Any] = {} if recipe.rules is None else {"rules": recipe.rules}

    def load_resources(self) -> None:
        """This can take long, so a command first checks its other input."""
        from ..lexicon.dictionary.reading import configured_sources  # It imports numba.

        recipe, more = self.recipe, self._more
        lists, vectors = recipe.dictionary or (), recipe.vectors or ()
        if recipe.unlabelled is not None:
            more["unlabelled"] = reading.Texts(Source(recipe.unlabelled), self.nlp.max_length)
        if (teacher := recipe.teacher) is not None:
            is_on_hub = teacher.startswith(HUB)
            more["teacher"] = teacher if is_on_hub else Pipeline.find(teacher, recipe.code).load()
        files = [pair for own in lists for pair in configured_sources(own).items()]
        for name, source in _named_apart(files).items():
            self.recognizer.add_dictionary(name, source)
        tables = [(Path(own.removeprefix(HUB)).stem or "vectors", own) for own in vectors]
        for name, source in _named_apart(tables).items():
            say(f"Reading the word vectors of {source}")
            self.recognizer.add_vectors(name, source)

    def fit(
        self, docs: Sequence[Doc], dev: Sequence[Doc] | None, texts: Iterable[str] | None = None
    ) -> tuple[dict[str, Any], set[type]]:
        """Train afresh. Returns what `fit` does, and the classes of the warnings that it gave.

        texts: unlabelled text, besides that of the recipe.
        """
        from ..training.problems import NoLabels  # It imports numba.

        def note(message: Warning | str, *origin: Any, **rest: Any) -> None:
            warned.add(type(message))
            show(message, *origin, **rest)

        more: dict[str, Any] = self._more | ({} if dev is None else {"dev": dev})
        if texts is not None:
            more["unlabelled"] = chain(texts, more.get("unlabelled", ()))
        warned, show = set[type](), warnings.showwarning
        with warnings.catch_warnings():
            warnings.showwarning = note
            warnings.simplefilter("ignore", NoLabels)  # A command says it in the scores' place.
            scores = self.recognizer.fit(docs, seed=self.recipe.seed, **more)
        if not docs and dev is None:
            # Any figures tell only how well the model copies its rules or its teacher.
            scores = {key: None if key.startswith("ents_") else scores[key] for key in scores}
        return scores, warned

    def save(self, scores: dict[str, Any]) -> None:
        meta, labels = self.nlp.meta, ", ".join(self.recognizer.labels)
        meta["name"] = model_folder.package_name(self.output)
        meta["version"] = model_folder.next_version(self.output)
        meta["performance"] = {key: scores[key] for key in scores if key != "new_names"}
        # A base's or a tokenizer's makers did not make this model. Their licence still holds.
        meta.update(author="", email="", url="", description=f"Finds {labels}.")
        model_folder.save(self.nlp, self.output)

    def finish(self) -> None:
        """Say where the saved model is, and build its wheel if the recipe asks for one."""
        say(f"Wrote {self.output}. Open it with spacy.load({str(self.output)!r}).")
        if self.recipe.package:
            built = model_folder.build_wheel(self.output, self.recipe.code)
            say(
                f"Wrote {built}. Where spacy-semicrf is installed, run",
                f"     pip install --no-deps {shlex.quote(built.as_posix())}",
                f"and open it with spacy.load({built.name.partition('-')[0]!r}).",
            )


def accept(corpus: Corpus, path: Path) -> Corpus:
    """Say how labelled data was read, and refuse it if it cannot train."""
    reading.print_reading(corpus)
    say(*summarize(corpus.repairs).splitlines())
    require_entities(corpus, path)
    say(f"Texts: {len(corpus.texts):,}. Entities: {label_counts(corpus).total():,}.")
    return corpus


def _make_pipeline(recipe: Recipe) -> tuple[Language, Any]:
    """The pipeline, and the untrained component at its end."""
    lang, model, base, code = recipe.lang, recipe.model, recipe.base, recipe.code
    if base is not None and not base.startswith(HUB):
        nlp = Pipeline.find(base, code).load()
        use_fast_tokenizer(nlp)
        if model is not None or lang not in (None, nlp.lang):
            raise ValueError(
                f"The base {base} brings its own tokenizer, for the language {nlp.lang}. Leave "
                "out --lang and --model."
            )
        # A base may itself be a joint model.
        taken = sum(name.startswith("semicrf_joint") for name in nlp.component_names)
        name = f"semicrf_joint_{taken + 1}" if taken else "semicrf_joint"
        return nlp, nlp.add_pipe("semicrf_joint", name, config={"base": _recognizer_in(nlp, base)})
    if code is not None:
        spacy.util.import_file("python_code", code)
    nlp = reading.load_tokenizer(lang, model)
    use_fast_tokenizer(nlp)
    for name in nlp.component_names:
        nlp.remove_pipe(name)
    if base is None:
        return nlp, nlp.add_pipe("semicrf_ner")
    block = {"@misc": "spacy_semicrf.HuggingFaceBase.v1", "name": base.removeprefix(HUB)}
    return nlp, nlp.add_pipe("semicrf_joint", config={"base": block})


def _recognizer_in(nlp: Language, base: str) -> str:
    """The name of the last component that sets entities. A trained one goes before rules."""
    names = [name for name in nlp.pipe_names if "doc.ents" in nlp.get_pipe_meta(name).assigns]
    if not names:
        raise ValueError(
            f"The base {base} has no component that finds entities. Name a pipeline with one, "
            "such as en_core_web_sm, or leave out --base."
        )
    return ([name for name in names if hasattr(nlp.get_pipe(name), "model")] or names)[-1]


def _named_apart(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A second source under one name would replace the first, so it gets a number."""
    sources: dict[str, Any] = {}
    for stem, source in pairs:
        names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        sources[next(name for name in names if name not in sources)] = source
    return sources
