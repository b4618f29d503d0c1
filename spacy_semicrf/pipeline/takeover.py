"""Finding a joint component's bases in its pipeline, and taking them over.

The joint component runs its bases itself, so it keeps them disabled as pipes. `owner` is its name.
"""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from spacy.language import Language
from spacy.pipeline import EntityRecognizer
from spacy.training.initialize import load_vectors_into_model
from thinc.api import Model

from ..external.bases.interface import Base
from ..external.bases.semicrf import SemiCRF
from ..external.bases.single_answer import SingleAnswer
from ..external.bases.spacy_ner import SpacyNer
from ..text.docs import reads_vectors
from .configuration import config_error
from .hosts import name_in
from .ner import SemiCRFRecognizer

_CURE = (
    "`spacy init config` cannot name one. Write a config that does with `python -m spacy semicrf "
    "config config.cfg --kind joint`, and train it with --paths.base PIPELINE."
)


@dataclass
class BasePipe:
    """A base that is a component. `component` is the one that `name` last stood for, if any."""

    name: str
    component: Any = None

    def name_in(self, nlp: Language) -> str:
        """Its name in `nlp`, where it may have been renamed, or sourced under a new name."""
        if dict(nlp.components).get(self.name) is self.component:
            return self.name
        return name_in(nlp, self.component) or self.name

    def take_over(self, nlp: Language, owner: str) -> None:
        """Find it in `nlp`, and disable it there."""
        if (name := self.name_in(nlp)) not in nlp.component_names:
            raise _missing_base(nlp, name, owner)
        earlier, present = self.component, nlp.get_pipe(name)
        if earlier is not None and earlier is not present and not _is_same(earlier, present):
            warnings.warn(
                f"'{owner}' now builds on this pipeline's '{name}', which is not the base that it "
                "had, so it may find less. Add its own base first, under another name: "
                f"nlp.add_pipe('{name}', name='own_base', source=...). Or train it again.",
                stacklevel=2,
            )
        self.name, self.component = name, present
        if name not in nlp.disabled:
            nlp.disable_pipe(name)
            _warn_of_readers(nlp, name, owner)

    def as_base(self, nlp: Language) -> Base:
        name = self.name_in(nlp)
        component = dict(nlp.components).get(name, self.component)
        if isinstance(component, SemiCRFRecognizer):
            return SemiCRF(component)
        if isinstance(component, EntityRecognizer):
            return SpacyNer(name, component)
        return SingleAnswer(name, component)


def read_bases(setting: Any, owner: str) -> list[BasePipe | Base]:
    """Read the setting `base`, which has components' names and registered bases."""
    items = setting if isinstance(setting, list | tuple) else [setting]
    if not items or not all(isinstance(item, str | Base) for item in items):
        raise ValueError(
            f"The setting 'base' of '{owner}' is {setting!r}. Make it a component's name, a "
            'block such as {"@misc": "spacy_semicrf.HuggingFaceBase.v1", "name": ...}, or a '
            "list of these."
        )
    return [BasePipe(item) if isinstance(item, str) else item for item in items]


def rename_in_config(config: dict[str, Any], place: int, name: str) -> None:
    """Put the name of the base at this place into a joint component's block of a config."""
    setting = config["base"]
    if isinstance(setting, list | tuple):
        config["base"] = [*setting[:place], name, *setting[place + 1 :]]
    elif isinstance(setting, str) and not setting.startswith("${"):
        config["base"] = name


def prepare_for_training(nlp: Language, base: str, owner: str) -> None:
    """Refuse a base that is not trained, and load the word vectors of one that needs them."""
    component = dict(nlp.components).get(base)
    if not isinstance(model := getattr(component, "model", None), Model):
        return
    paths = nlp.config.interpolate().get("paths", {})
    # Only `spacy train` has a corpus in its paths.
    if paths.get("train") and not getattr(component, "labels", True):
        raise config_error(
            f"The base '{base}' of '{owner}' is not trained. It must come from a trained "
            f"pipeline, and be listed in frozen_components. {_CURE}"
        )
    if reads_vectors(model) and not nlp.vocab.vectors.shape[0]:
        if not (source := paths.get("base")):
            raise config_error(
                f"The base '{base}' of '{owner}' reads word vectors, and this pipeline has none. "
                "Give --paths.vectors the pipeline that the base comes from."
            )
        load_vectors_into_model(nlp, source)
        print(f"Loaded the word vectors of {source}, which settles warning W113.", file=sys.stderr)


def require_no_cycle(nlp: Language, path: list[str], bases: Sequence[str]) -> None:
    for base in bases:
        if base in path:
            raise ValueError(
                f"The bases form a cycle: {' -> '.join([*path, base])}. Change the setting 'base' "
                "of one of them, so that the chain ends in a component without a base."
            )
        if base in nlp.component_names:
            require_no_cycle(nlp, [*path, base], getattr(nlp.get_pipe(base), "base_names", ()))


def _missing_base(nlp: Language, base: str, owner: str) -> ValueError:
    others = [name for name in nlp.component_names if name != owner]
    if able := [repr(name) for name in others if "doc.ents" in nlp.get_pipe_meta(name).assigns]:
        cure = f"Components that could serve: {', '.join(able)}. Name one as 'base'."
    else:
        cure = (
            "Add a trained model first, or use semicrf_ner, which needs none. If this pipeline "
            f"was saved without its base, source the base beside it and save it again. {_CURE}"
        )
    return config_error(f"The base '{base}' of '{owner}' is not in the pipeline. {cure}")


def _is_same(one: Any, other: Any) -> bool:
    """Whether two components have the same weights, or neither has any."""
    first, second = (
        component.to_bytes(exclude=["vocab"]) if hasattr(component, "to_bytes") else None
        for component in (one, other)
    )
    return first == second


def _warn_of_readers(nlp: Language, base: str, owner: str) -> None:
    """A component between the base and its owner no longer sees the base's entities."""
    names = [*nlp.component_names, owner]
    for other in names[names.index(base) + 1 : names.index(owner)]:
        if other not in nlp.disabled and "doc.ents" in nlp.get_pipe_meta(other).requires:
            warnings.warn(
                f"'{other}' needs doc.ents, but '{owner}' now runs '{base}' itself, later. Move "
                f"'{other}' after '{owner}'.",
                stacklevel=2,
            )
