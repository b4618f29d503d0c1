"""spaCy's tokenizer, with the same Docs in less time. A `Scanner` finds the tokens."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc
from spacy.util import compile_infix_regex, compile_prefix_regex, compile_suffix_regex

if TYPE_CHECKING:
    from .scanner import Scanner

NAME = "spacy_semicrf.Tokenizer.v1"
STANDARD = "spacy.Tokenizer.v1"


class FastTokenizer(Tokenizer):
    """Takes the arguments of spaCy's `Tokenizer`, and saves the same bytes."""

    @cached_property
    def scanner(self) -> "Scanner | None":
        from .scanner import build_scanner  # It imports numba.

        # A subclass may have methods of its own for finding affixes.
        return build_scanner(self) if type(self) is FastTokenizer else None

    def __call__(self, string: str) -> Doc:
        scanner = self.scanner
        if scanner is None or not isinstance(string, str):
            return super().__call__(string)
        return scanner.make_doc(self.vocab, string)

    def _flush_cache(self) -> None:
        """spaCy calls this whenever a rule changes."""
        self.__dict__.pop("scanner", None)
        super()._flush_cache()


def make_tokenizer(nlp: Language) -> FastTokenizer:
    """A tokenizer with the rules of the pipeline's language."""
    usual = nlp.default_config["nlp"]["tokenizer"]["@tokenizers"]
    if usual != STANDARD:
        warnings.warn(
            f"{NAME} splits text at spaces and punctuation, but the language '{nlp.lang}' has a "
            f"tokenizer of its own, {usual}. To use that, name it in the config's [nlp.tokenizer] "
            "block.",
            stacklevel=2,
        )
    defaults = nlp.Defaults
    return FastTokenizer(
        nlp.vocab,
        defaults.tokenizer_exceptions,
        compile_prefix_regex(defaults.prefixes).search if defaults.prefixes else None,
        compile_suffix_regex(defaults.suffixes).search if defaults.suffixes else None,
        compile_infix_regex(defaults.infixes).finditer if defaults.infixes else None,
        defaults.token_match,
        defaults.url_match,
    )


def use_fast_tokenizer(nlp: Language) -> None:
    """If the pipeline has spaCy's standard tokenizer, give it ours with the same rules."""
    old: Any = nlp.tokenizer
    if type(old) is Tokenizer and nlp.config["nlp"]["tokenizer"] == {"@tokenizers": STANDARD}:
        nlp.tokenizer = FastTokenizer(*old.__reduce__()[1], old.faster_heuristics)
        nlp.config["nlp"]["tokenizer"] = {"@tokenizers": NAME}
