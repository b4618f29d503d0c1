"""A semi-Markov CRF entity recogniser for spaCy."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .features.custom import SegmentFeature, TokenFeature, WordFeature
    from .formats import read_corpus
    from .text.mention import Mention

__all__ = ["Mention", "SegmentFeature", "TokenFeature", "WordFeature", "read_corpus"]

_HOMES = {"Mention": ".text.mention", "read_corpus": ".formats"}


def __getattr__(name: str) -> Any:
    """Import spaCy only when it is needed, so that the command can first get ready for Ctrl-C."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, ".features.custom"), __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
