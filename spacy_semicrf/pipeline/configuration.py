"""What a component reads from its pipeline's config: dictionaries, vectors and corpora.

A config from `spacy init config` must work like the shipped ones, or fail in plain words.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.training import Example
from spacy.util import dot_to_object, resolve_dot_names
from thinc.api import ConfigValidationError

from ..lexicon.dictionary.reading import configured_sources, read_dictionary
from ..lexicon.vectors import read_table
from ..model.extractor import Extractor
from ..training.learners import Learner

GetExamples = Callable[[], Iterable[Example]]

# The options of spacy.Corpus.v1, which are all off by default.
_SPACY_OPTIONS = ("gold_preproc", "max_length", "limit", "augmenter")


def require_parts(name: str, model: Any, learner: Any) -> None:
    if "features" not in getattr(model, "attrs", ()):
        raise ValueError(
            f"The model of '{name}' is no semi-CRF. "
            'Set it to {"@architectures": "spacy_semicrf.Linear.v2"}.'
        )
    if not isinstance(learner, Learner):
        raise ValueError(
            f"The learner of '{name}' is {learner!r}. "
            'Set it to a registered one, such as {"@misc": "spacy_semicrf.AdaGrad.v1"}.'
        )


def for_initialize(start: Extractor, nlp: Language, dictionaries: Any, vectors: Any) -> Extractor:
    """Add the dictionaries and vectors that `initialize` is given, or else those in [paths]."""
    dictionaries = dictionaries or _unused_path(nlp, "dictionaries", "dictionaries")
    # spaCy has taken paths.vectors for the vocabulary's vectors.
    vectors = vectors or _unused_path(nlp, "vector_tables", "vectors")
    return _with_sources(start, nlp, dictionaries, vectors)


def for_fit(start: Extractor, nlp: Language, name: str) -> Extractor:
    """Add the dictionaries and vectors of the config's [initialize] block, if the model has none.

    So they are read only once, and a saved model can be trained again without their files.
    """
    block = nlp.config.interpolate()["initialize"]["components"].get(name, {})
    dictionaries = None if start.features.lists.users else block.get("dictionaries")
    vectors = None if start.features.tables else block.get("vectors")
    return _with_sources(start, nlp, dictionaries, vectors)


def _with_sources(start: Extractor, nlp: Language, dictionaries: Any, vectors: Any) -> Extractor:
    sources = configured_sources(dictionaries).items()
    read = {name: read_dictionary(name, s, nlp.tokenizer, start.pieces) for name, s in sources}
    if not isinstance(vectors, Mapping):
        vectors = {} if vectors in (None, "none") else {Path(vectors).stem: vectors}
    tables = {**start.features.tables, **{name: read_table(s) for name, s in vectors.items()}}
    return start.with_features(replace(start.features.with_dictionaries(read), tables=tables))


def _unused_path(nlp: Language, key: str, argument: str) -> Any:
    """A value in [paths], if nothing refers to it and no component is given `argument`.

    A generated config has no [initialize] block for our components, so it would ignore the value.
    """
    config = nlp.config
    if not config.get("paths", {}).get(key):
        return None
    is_given = any(argument in block for block in config["initialize"]["components"].values())
    if is_given or f"${{paths.{key}}}" in config.to_str(interpolate=False):
        return None
    return config.interpolate()["paths"][key]


def read_any_format(nlp: Language, get_examples: GetExamples) -> GetExamples:
    """Switch each corpus that has no .spacy file to our reader. Return the training examples.

    Changing `nlp.config` is enough, as `spacy train` makes its readers after it initialises.
    """
    config = nlp.config.interpolate()
    train, dev = (config["training"][f"{split}_corpus"] for split in ("train", "dev"))
    switched = [name for name in (train, dev) if _is_unreadable(config, name)]
    if not switched:
        return get_examples
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\[W090\]")
        has_examples = next(iter(get_examples()), None) is not None
    for name in switched:
        block, settings = dot_to_object(nlp.config, name), dot_to_object(config, name)
        if options := [option for option in _SPACY_OPTIONS if settings.get(option)]:
            raise config_error(
                f"[{name}] sets `{options[0]}`, which works on .spacy files only. Convert "
                f"{settings['path']} with `python -m spacy semicrf convert`."
            )
        for option in _SPACY_OPTIONS:
            block.pop(option, None)
        block["@readers"] = "spacy_semicrf.Corpus.v1"
    if has_examples or train not in switched:
        return get_examples
    (reader,) = resolve_dot_names(nlp.config.interpolate(), [train])
    return lambda: reader(nlp)


def _is_unreadable(config: Any, name: str) -> bool:
    try:
        block = dot_to_object(config, name)
    except KeyError:
        return False
    if block.get("@readers") != "spacy.Corpus.v1" or not block.get("path"):
        return False
    path = Path(block["path"])
    return path.exists() and path.suffix != ".spacy" and not any(path.rglob("*.spacy"))


def config_error(message: str) -> ConfigValidationError:
    """A ValueError that spaCy's commands print without a traceback."""
    return ConfigValidationError(title="", desc=message)
