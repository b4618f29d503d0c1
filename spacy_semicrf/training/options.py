"""What training is told, beside its data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from spacy.tokens import Doc

from ..model.encoder import Encoder
from ..model.extractor import Decoding
from .learners.interface import Learner


def _as_they_are(encoder: Encoder, docs: Sequence[Doc]) -> Sequence[Doc]:
    return docs


@dataclass(frozen=True)
class Options:
    """name: what messages call the model. tokenizer: the one that it will meet in use.

    decoding: the settings with which it will tag, and is therefore scored.
    augment: whether to train on varied text.
    refresh: gives Docs as an encoder must see them, where it listens to a model that also learns.
    """

    name: str
    learner: Learner
    tokenizer: Callable[[str], Doc]
    decoding: Decoding = field(default_factory=Decoding)
    augment: bool = True
    seed: int = 0
    refresh: Callable[[Encoder, Sequence[Doc]], Sequence[Doc]] = _as_they_are
