"""`spacy semicrf train`: from labelled text, or from rules and text, to a pipeline."""

import shlex
import warnings
from itertools import islice
from pathlib import Path
from typing import Annotated

from spacy.language import Language
from typer import Argument

from ..formats.corpus import Corpus, load_corpus, load_dev
from ..formats.records import BadLabelsError, BadSyntaxError, Options
from ..formats.schema import schema_of
from ..text.labelled import LabelledText
from ..tools.checks import require_entities, shared_texts, wrong_language
from ..tools.jobs import sources
from . import advice, reading
from .recipe import Recipe, Trainer, accept
from .terminal import say

MOST_SHARED = 0.05
"""A few short texts occur in any two parts of a corpus, and hardly move the scores."""


@reading.with_options
@reading.with_flags("recipe", Recipe)
def train(
    data: Annotated[
        Path,
        Argument(help="A file or a folder of text: labelled, or else for --rules or --teacher."),
    ],
    output: Annotated[Path, Argument(help="The folder to write the pipeline to.")],
    *,
    recipe: Recipe,
    options: Options,
) -> None:
    """Train an entity recogniser, and save it as a pipeline."""
    trainer = Trainer(recipe, output, data)
    nlp, dev = trainer.nlp, recipe.dev
    corpus, texts = _read(data, nlp, recipe, options)
    if recipe.teacher is not None and recipe.unlabelled is None and texts is None:
        raise ValueError("--teacher labels unlabelled text. Give that too, with --unlabelled.")
    sample = corpus if texts is None else Corpus(nlp, [*map(LabelledText, islice(texts, 100))])
    faults = [wrong] if (wrong := wrong_language(sample, nlp)) else []
    held_out = None
    if dev is not None:
        say(f"Reading {dev}")
        # Options that describe plain text say nothing of a labelled file.
        own = options if texts is None else options._replace(format=None, text_key=None)
        held_out = accept(load_dev(dev, own, corpus), dev)
        if len(shared := shared_texts(corpus, held_out)) > MOST_SHARED * len(held_out.docs):
            faults.append(
                f"{len(shared):,} of the texts of --dev are also in the training data, so the "
                f"scores are too high. Keep the two apart. For example, {shared[0]}"
            )
    for fault in faults:
        warnings.warn(fault, stacklevel=1)
    trainer.load_resources()

    from ..training.problems import BareNames, NothingHeldOut  # It imports numba.

    scores, warned = trainer.fit(corpus.docs, held_out.docs if held_out else None, texts)
    trainer.save(scores)

    scored = dev or f"parts of {data} that were held out"
    if NothingHeldOut in warned:
        scored = "the training data itself, so they are far too high"
    if BareNames in warned:
        faults.append(
            "The data is a list of names, so these scores mean nothing. Give the list as --rules "
            "FILE, beside sentences, or as --dictionary FILE, beside labelled sentences."
        )
    if texts is not None and dev is None:
        say("", advice.NO_SCORE, "")
    elif scores["ents_f"] is None:
        say("", "The labelled texts are too few to hold any out, so there is no score.", "")
    else:
        say("", f"Scores on {scored}:", *advice.score_table(corpus, scores), "")
    if names := advice.new_names(scores):
        say(*names, "")

    lang = [] if nlp.lang == "en" else ["--lang", str(nlp.lang)]
    check = _command("check", data.as_posix(), *lang, *reading.as_flags(options))
    if texts is None:
        words = ["TEXTS", "next.jsonl", "--exclude", data.as_posix()]
        # `suggest` takes the options for the labelled data as one schema.
        if any(options._replace(schema=None, strict=False)):
            words += ["--exclude-schema", str(schema_of(options))]
        elif options.schema:
            words += ["--exclude-schema", str(options.schema)]
    else:
        words = [data.as_posix(), "next.jsonl", *reading.as_flags(_for_plain_text(options))]
    words += ["--code", recipe.code.as_posix()] if recipe.code else []
    suggest = _command("suggest", output.as_posix(), *words)
    # Faults in the data come first, as every later step builds on it.
    steps = [[fault] for fault in faults]
    steps += advice.next_steps(corpus, scores, recipe, check, suggest)
    say("What would help most:", *advice.numbered(steps), "")
    trainer.finish()


def _command(*words: str) -> str:
    return f"python -m spacy semicrf {shlex.join(words)}"


def _for_plain_text(options: Options) -> Options:
    format = options.format if options.format in sources.FORMATS else None
    return Options(format, options.encoding, text_key=options.text_key)


def _read(
    path: Path, nlp: Language, recipe: Recipe, options: Options
) -> tuple[Corpus, reading.Texts | None]:
    """The labelled data or, if the file has no labels and none are needed, its texts."""
    say(f"Reading {path}")
    try:
        corpus = load_corpus(path, nlp, options)
        require_entities(corpus, path)
    except ValueError as error:
        is_broken = isinstance(error, BadLabelsError | BadSyntaxError)
        says_where = options.schema or options.tag_column or options.entities_key
        if is_broken or says_where or options.strict:
            raise
        if recipe.needs_labels:
            cure = "To train on text without labels, give lists or patterns as --rules PATH."
            raise ValueError(f"{error}\n{cure}") from None
    else:
        return accept(corpus, path), None
    say(
        f"Found no labels in {path}, so only its text is used. If it has labels, `semicrf check` "
        "says why they were not read."
    )
    plain = _for_plain_text(options)
    source = sources.Source(path, plain.format, plain.encoding, plain.text_key)
    texts = reading.Texts(source, nlp.max_length)
    say(f"Texts: {sum(1 for _ in texts):,}.")
    return Corpus(nlp), texts
