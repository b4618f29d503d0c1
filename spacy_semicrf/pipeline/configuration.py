"""What makes a config from `spacy init config` work like the shipped ones, or fail in plain words.

spaCy's commands print a ConfigValidationError, which is a ValueError, without a traceback.
"""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.training import Example
from spacy.training.initialize import load_vectors_into_model
from spacy.util import dot_to_object, resolve_dot_names
from thinc.api import ConfigValidationError, Model

from ..lexicon.dictionary.reading import configured_sources, read_dictionary
from ..lexicon.vectors import read_table
from ..model.extractor import Extractor
from ..text.docs import reads_vectors
from ..training.learners import Learner

GetExamples = Callable[[], Iterable[Example]]

JOINT_CURE = (
    "`spacy init config` cannot name one. Write a config that does with `python -m spacy semicrf "
    "config config.cfg --kind joint`, and train it with --paths.base PIPELINE."
)
# paths.vectors is taken: it fills the vocabulary.
_PATHS = {"dictionaries": "dictionaries", "vectors": "vector_tables"}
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


def with_sources(start: Extractor, nlp: Language, dictionaries: Any, vectors: Any) -> Extractor:
    """`start` with the dictionaries and tables that `initialize` is given, or that [paths] has."""
    dictionaries = dictionaries or _sources_in_paths(nlp, "dictionaries")
    return _with_read(start, nlp, dictionaries, vectors or _sources_in_paths(nlp, "vectors"))


def with_configured_sources(start: Extractor, nlp: Language, name: str) -> Extractor:
    """The same for `fit`. A config's sources are read once: it must not need their files again."""
    block = nlp.config.interpolate()["initialize"]["components"].get(name, {})
    dictionaries = None if start.features.lists.users else block.get("dictionaries")
    return _with_read(
        start, nlp, dictionaries, None if start.features.tables else block.get("vectors")
    )


def _with_read(start: Extractor, nlp: Language, dictionaries: Any, vectors: Any) -> Extractor:
    sources = configured_sources(dictionaries).items()
    read = {
        name: read_dictionary(name, source, nlp.tokenizer, start.pieces) for name, source in sources
    }
    if not isinstance(vectors, Mapping):
        vectors = {} if vectors in (None, "none") else {Path(vectors).stem: vectors}
    tables = {**start.features.tables, **{name: read_table(s) for name, s in vectors.items()}}
    return start.with_features(replace(start.features.with_dictionaries(read), tables=tables))


def _sources_in_paths(nlp: Language, argument: str) -> Any:
    """The sources for an argument of `initialize` that stand in [paths], with nothing to use them.

    A generated config has no [initialize] block for our components, so it would ignore them.
    """
    config, key = nlp.config, _PATHS[argument]
    if not config.get("paths", {}).get(key):
        return None
    blocks = config["initialize"]["components"].values()
    text = config.to_str(interpolate=False)
    if any(argument in block for block in blocks) or f"${{paths.{key}}}" in text:
        return None
    return config.interpolate()["paths"][key]


def read_any_format(nlp: Language, get_examples: GetExamples) -> GetExamples:
    """Give our reader to each corpus in which spaCy's would find no file. Return the examples.

    The training loop makes its readers from `nlp.config` after the components are initialised.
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


def prepare_bases(nlp: Language, name: str, bases: Sequence[str]) -> None:
    """Refuse a base that is not trained, and load the word vectors of one that needs them."""
    config = nlp.config.interpolate()
    paths = config.get("paths", {})
    for base in bases:
        component: Any = nlp.get_pipe(base)
        model = getattr(component, "model", None)
        if not isinstance(model, Model):
            continue
        # Only `spacy train` has a corpus in its paths.
        if paths.get("train") and not getattr(component, "labels", True):
            raise config_error(
                f"The base '{base}' of '{name}' is not trained. It must come from a trained "
                f"pipeline, and be listed in frozen_components. {JOINT_CURE}"
            )
        if not reads_vectors(model) or nlp.vocab.vectors.shape[0]:
            continue
        if not (source := paths.get("base")):
            raise config_error(
                f"The base '{base}' of '{name}' reads word vectors, and this pipeline has none. "
                "Give --paths.vectors the pipeline that the base comes from."
            )
        load_vectors_into_model(nlp, source)
        print(f"Loaded the word vectors of {source}, which settles warning W113.", file=sys.stderr)


def config_error(message: str) -> ConfigValidationError:
    return ConfigValidationError(title="", desc=message)
