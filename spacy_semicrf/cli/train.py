"""`spacy semicrf train`: from labelled text to a pipeline, in one command."""

import shlex
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import spacy
from spacy.language import Language
from typer import Argument, Option

from ..formats.corpus import Corpus, load_corpus, load_dev
from ..formats.records import Options
from ..text.tokenizer import use_fast_tokenizer
from ..tools.checks.problems import require_entities, shared_texts, wrong_language
from ..tools.jobs.models import Model
from ..tools.jobs.sources import Source
from . import advice, model_folder, reading, wheel
from .terminal import say
from .texts import Texts

HUB = "hf:"
COMMAND = "python -m spacy semicrf"
MOST_SHARED = 0.05
"""A few short texts occur in any two parts of a corpus, and hardly move the scores."""


@reading.with_options
def train(
    data: Annotated[Path, Argument(help="A file or a folder of labelled text.")],
    output: Annotated[Path, Argument(help="The folder to write the pipeline to.")],
    *,
    dev: Annotated[
        Path | None, Option(help="Labelled text to score on.  [default: parts of DATA]")
    ] = None,
    lang: reading.Lang = None,
    dictionary: Annotated[
        list[Path] | None, Option(help="A list of names, or a folder of them. May be repeated.")
    ] = None,
    vectors: Annotated[
        list[str] | None,
        Option(help="Word vectors: a pipeline, a text file or hf:NAME. May be repeated."),
    ] = None,
    unlabelled: Annotated[
        Path | None, Option(help="Text without labels to learn from too: a file or a folder.")
    ] = None,
    teacher: Annotated[
        str | None, Option(help="Who labels it: a pipeline or hf:NAME.  [default: the model]")
    ] = None,
    base: Annotated[
        str | None, Option(help="An NER model to build on: a pipeline or hf:NAME.")
    ] = None,
    package: Annotated[bool, Option("--package", help="Also write a wheel beside OUTPUT.")] = False,
    seed: Annotated[int, Option(min=0, help="The same data and seed give the same model.")] = 0,
    model: reading.Model = None,
    code: reading.Code = None,
    options: Options,
) -> None:
    """Train an entity recogniser on labelled text, and save it as a pipeline."""
    if teacher is not None and unlabelled is None:
        raise ValueError("--teacher labels unlabelled text. Give that too, with --unlabelled.")
    inputs = [data, dev, unlabelled, teacher, base, model, *(dictionary or ()), *(vectors or ())]
    model_folder.check_output(output, [Path(path) for path in inputs if path])
    nlp, recognizer = _make_pipeline(lang, model, base, code)

    corpus = _read(data, nlp, options)
    more: dict[str, Any] = {}
    faults = [wrong] if (wrong := wrong_language(corpus, nlp)) else []
    if dev is not None:
        held_out = _read(dev, nlp, options, corpus)
        more["dev"], shared = held_out.docs, shared_texts(corpus, held_out)
        if len(shared) > MOST_SHARED * len(held_out.docs):
            faults.append(
                f"{len(shared):,} of the texts of --dev are also in the training data, so the "
                f"scores are too high. Keep the two apart. For example, {shared[0]}"
            )
    for fault in faults:
        warnings.warn(fault, stacklevel=1)
    if unlabelled is not None:
        more["unlabelled"] = Texts(Source(unlabelled, None, None), nlp.max_length)
    if teacher is not None:
        more["teacher"] = teacher if teacher.startswith(HUB) else Model.find(teacher, code).load()
    _add_resources(recognizer, dictionary or (), vectors or ())

    from ..training.problems import BareNames, NothingHeldOut  # It imports numba.

    with _noting_warnings() as warned:
        scores = recognizer.fit(corpus.docs, seed=seed, **more)
    nlp.meta.update(name=wheel.package_name(output), version=wheel.next_version(output))
    nlp.meta["performance"] = scores
    # A base's or a tokenizer's makers did not make this model. Their licence still holds.
    nlp.meta.update(
        author="", email="", url="", description=f"Finds {', '.join(recognizer.labels)}."
    )
    model_folder.save(nlp, output)

    scored = dev or f"parts of {data} that were held out"
    if NothingHeldOut in warned:
        scored = "the training data itself, so they are far too high"
    if BareNames in warned:
        faults.append(
            "The data is a list of names, so these scores mean nothing. Train on labelled "
            "sentences, and give the list as --dictionary FILE."
        )
    say("", f"Scores on {scored}:", *advice.score_table(corpus, scores), "")
    flags = {"--dev": dev, "--dictionary": dictionary, "--vectors": vectors, "--teacher": teacher}
    given = ([] if nlp.lang == "en" else ["--lang", str(nlp.lang)]) + reading.as_flags(options)
    exclude = ["--exclude", data.as_posix()]
    if schema := reading.as_schema(options):
        exclude += ["--exclude-schema", schema]
    run = advice.Run(
        corpus,
        scores,
        str(nlp.lang),
        check=f"{COMMAND} check {shlex.join([data.as_posix(), *given])}",
        suggest=f"{COMMAND} suggest {_quoted(output)} TEXTS next.jsonl {shlex.join(exclude)}",
        faults=faults,
        given={flag for flag, value in flags.items() if value},
    )
    say("What would help most:", *advice.next_steps(run), "")
    say(f"Wrote {output}. Open it with spacy.load({str(output)!r}).")
    if package:
        built = wheel.build_wheel(output, code)
        say(
            f"Wrote {built}. Where spacy-semicrf is installed, run",
            f"     pip install --no-deps {_quoted(built)}",
            f"and open it with spacy.load({built.name.partition('-')[0]!r}).",
        )


def _make_pipeline(
    lang: str | None, model: str | None, base: str | None, code: Path | None
) -> tuple[Language, Any]:
    """The pipeline, and the untrained component at its end."""
    if base is not None and not base.startswith(HUB):
        nlp = Model.find(base, code).load()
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


def _read(path: Path, nlp: Language, options: Options, train: Corpus | None = None) -> Corpus:
    say(f"Reading {path}")
    corpus = load_corpus(path, nlp, options) if train is None else load_dev(path, options, train)
    reading.print_reading(corpus)
    require_entities(corpus, path)
    entities = sum(len(text.mentions) for text in corpus.texts)
    say(f"Texts: {len(corpus.texts):,}. Entities: {entities:,}.")
    return corpus


def _add_resources(recognizer: Any, dictionaries: Iterable[Path], vectors: Iterable[str]) -> None:
    from ..lexicon.dictionary.reading import configured_sources  # It imports numba.

    files = [pair for path in dictionaries for pair in configured_sources(path).items()]
    for name, source in _named_apart(files).items():
        recognizer.add_dictionary(name, source)
    tables = [(Path(source.removeprefix(HUB)).stem or "vectors", source) for source in vectors]
    for name, source in _named_apart(tables).items():
        say(f"Reading the word vectors of {source}")
        recognizer.add_vectors(name, source)


def _named_apart(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A second source under one name would replace the first, so it gets a number."""
    sources: dict[str, Any] = {}
    for stem, source in pairs:
        name, number = stem, 1
        while name in sources:
            number += 1
            name = f"{stem}_{number}"
        sources[name] = source
    return sources


@contextmanager
def _noting_warnings() -> Iterator[set[type]]:
    """Collect the classes of the warnings, and still show each when it comes."""
    kinds: set[type] = set()
    show = warnings.showwarning

    def note(message: Warning | str, *origin: Any, **more: Any) -> None:
        kinds.add(type(message))
        show(message, *origin, **more)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield kinds


def _quoted(path: Path) -> str:
    return shlex.quote(path.as_posix())
