"""spaCy's tokenizer, with the same results in less time.

spaCy remembers how it split each chunk of text between spaces, but in each text it stops adding to
that cache at the first special case, such as "n't" or a line break. So this tokenizer first shows
it the text's new chunks by themselves. It also runs less of the regular expressions, by
`patterns.py`.
"""

import re
from string import punctuation
from typing import Any

from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc
from spacy.util import compile_infix_regex, compile_prefix_regex, compile_suffix_regex

from .patterns import Shortcuts

MOST_CHUNKS = 100_000
"""How many distinct chunks are remembered."""

# In a text of this many characters or fewer, a second pass costs more than it saves.
_SHORT = 300
_PUNCTUATION = punctuation + "‘’“”„«»…"


class FastTokenizer(Tokenizer):
    """Takes the arguments of spaCy's `Tokenizer`, and saves the same bytes."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        self._seen: set[str] = set()
        self._prefixes = self._suffixes = self._infixes = Shortcuts(None)
        super().__init__(*arguments, **settings)
        self.max_cache_size = MOST_CHUNKS

    def __call__(self, string: str) -> Doc:
        # In a memory zone spaCy caches nothing.
        if len(string) > _SHORT and len(self._seen) < MOST_CHUNKS and not self.vocab.in_memory_zone:
            chunks = string.split()
            if not self._seen.issuperset(chunks):
                self._remember(set(chunks) - self._seen)
        return super().__call__(string)

    def _remember(self, chunks: set[str]) -> None:
        """Fill spaCy's cache. Chunks that seem to hold a special case go last, as they end that."""
        self._seen |= chunks
        rules = self.rules
        plain: list[str] = []
        risky: list[str] = []
        for chunk in chunks.difference(rules):
            core = chunk.strip(_PUNCTUATION)
            is_risky = core in rules or (core + "." in rules and core + "." in chunk)
            (risky if is_risky else plain).append(chunk)
        if plain or risky:
            super().__call__(" ".join(plain + risky))

    def _flush_cache(self) -> None:
        self._seen.clear()
        super()._flush_cache()

    # Users may replace an expression at any time, so each of these checks that it has the same.

    def find_prefix(self, string: str) -> int:
        if self._prefixes.function is not self.prefix_search:
            self._prefixes = Shortcuts(self.prefix_search)
        return 0 if self._prefixes.is_plain(string) else Tokenizer.find_prefix(self, string)

    def find_suffix(self, string: str) -> int:
        if self._suffixes.function is not self.suffix_search:
            self._suffixes = Shortcuts(self.suffix_search)
        if self._suffixes.is_plain(string) or self.suffix_search is None:
            return 0
        match = self._suffixes.for_ending("" if "\n" in string else string[-1:])(string)
        return 0 if match is None else match.end() - match.start()

    def find_infix(self, string: str) -> list[re.Match]:
        if self._infixes.function is not self.infix_finditer:
            self._infixes = Shortcuts(self.infix_finditer)
        return [] if self._infixes.is_plain(string) else Tokenizer.find_infix(self, string)


def make_tokenizer(nlp: Language) -> FastTokenizer:
    """A tokenizer with the rules of the pipeline's language."""
    usual = nlp.default_config["nlp"]["tokenizer"]["@tokenizers"]
    if usual != "spacy.Tokenizer.v1":
        raise ValueError(
            f"spacy_semicrf.Tokenizer.v1 cannot split the language '{nlp.lang}', which needs "
            f"{usual}. Name that one in the config's [nlp.tokenizer] block."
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
