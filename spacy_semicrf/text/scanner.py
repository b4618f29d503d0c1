"""Strings to arrays of tokens, exactly as a spaCy tokenizer splits them, with no Doc."""

import gc
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise, repeat
from operator import attrgetter, contains
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import NORM, ORTH, intify_attrs
from spacy.strings import get_string_id, hash_string
from spacy.symbols import IDS as SYMBOLS
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc

from ..native.hashing import Ints, Keys
from . import splitting
from .batching import batches
from .patterns import Unsupported, compile_program
from .splitting import COMPLETE, GOES_ON, NEW_CHARACTER, PHRASE_STEP, ROWS, TEXT_END
from .tokens import ENT_IOBS, ENT_TYPES, LENGTHS, OFFSETS, ORTHS, SENT_STARTS

Rules = Mapping[str, Sequence[Mapping[Any, Any]]]

_BETWEEN = bytes([TEXT_END])
_AFTER = _BETWEEN * 8
_INT32, _INT64, _UINT64 = map(np.dtype, ("int32", "int64", "uint64"))  # Quicker than the types.
_CHARACTERS_A_BATCH = 50_000
_FALSE = re.compile(b"\0")
_FUNCTIONS = "prefix_search", "suffix_search", "infix_finditer", "token_match", "url_match"
_functions = attrgetter(*_FUNCTIONS)
_settings = attrgetter(*_FUNCTIONS, "faster_heuristics")


class Scanner:
    """Splits texts by one tokenizer's rules. Threads and forked processes may share it.

    functions: the tokenizer's, in the order of `_FUNCTIONS`.
    phrases: the ORTHs of the tokens that the tokenizer's second pass looks for.
    """

    def __init__(
        self, functions: Sequence[Any], rules: Rules, phrases: Iterable[Sequence[int]]
    ) -> None:
        self._arguments = functions, rules, phrases
        self._program, self._alphabet = compile_program(*functions)
        self._rules, self._norms = _tabulate(rules, phrases)
        self._cache = np.zeros((splitting.CACHE_ROWS, 2), np.int64)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Scanner, self._arguments

    def scan(self, texts: Sequence[str], is_for_doc: bool = False) -> tuple[Keys, Ints]:
        """Return the `attrs` and `doc_bounds` of `Tokens`, as if from the tokenizer's Docs.

        is_for_doc: see `splitting.scan`.
        """
        try:
            data = _BETWEEN.join(map(str.encode, texts)) + _AFTER
        except (TypeError, UnicodeEncodeError):
            for number, text in enumerate(texts):
                checked(text, number if len(texts) > 1 else None)
            raise
        bounds = np.empty(len(texts) + 1, _INT32)
        longest = len(data) if len(data) < 4096 else max(map(len, texts))
        room = 1  # Doubled until the tokens and the kernel's stack fit, which is seldom needed.
        while True:
            spare, alphabet = room * (len(data) // 2 + longest), self._alphabet
            tokens = np.empty((spare + longest, 6), _UINT64)
            count = splitting.scan(
                data,
                alphabet.classes,
                alphabet.passes,
                self._program,
                self._rules,
                self._cache,
                np.empty((ROWS, room * (longest + 64)), _INT64),
                tokens,
                bounds,
                spare,
                is_for_doc,
            )
            if count >= 0:
                return tokens[:count], bounds
            if count == NEW_CHARACTER:
                self._alphabet = alphabet.with_characters(set("".join(texts)))
            else:
                room *= 2

    def words(self, texts: Sequence[str]) -> Iterator[list[str]]:
        """Yield the tokens of each text, as strings."""
        for batch in batches(texts, _CHARACTERS_A_BATCH):
            attrs, bounds = self.scan(batch)
            starts, ends = attrs[:, OFFSETS], attrs[:, OFFSETS] + attrs[:, LENGTHS]
            owners = np.array(batch, object).repeat(np.diff(bounds)).tolist()
            places = zip(owners, starts.tolist(), ends.tolist(), strict=True)
            words = [text[start:end] for text, start, end in places]
            yield from (words[start:end] for start, end in pairwise(bounds.tolist()))

    def make_doc(self, vocab: Any, text: str) -> Doc:
        """Return the Doc that the tokenizer would. Unlike `scan`, this adds words to `vocab`."""
        attrs, _ = self.scan((text,), True)
        words, spaces = attrs[:, ORTHS].tolist(), attrs[:, ENT_IOBS].astype(bool).tolist()
        # Ids make a Doc several times as fast as strings, but a new word must be given as a string.
        for new in _FALSE.finditer(bytes(map(contains, repeat(vocab), words))):
            *_, start, length = attrs[new.start()].tolist()
            words[new.start()] = text[start : start + length]
        doc: Any = Doc(vocab, words, spaces)
        if np.count_nonzero(norms := attrs[:, ENT_TYPES]):
            doc.from_array([NORM], self._norms[norms])
        if words and not attrs[0, SENT_STARTS]:
            doc[0].is_sent_start = None
        return doc


def checked(text: Any, position: int | None = None) -> str:
    """Return a text that can be scanned. position: its number among others, for the error."""
    if isinstance(text, str) and text.isascii():
        return text
    name = "The text" if position is None else f"The text at position {position}, counting from 0,"
    if not isinstance(text, str):
        cure = 'Leave out missing values, or replace them, as with column.fillna("").'
        if isinstance(text, Doc | bytes):
            cure = "Give its text as a string."
        raise ValueError(f"{name} is {text!r:.60} ({type(text).__name__}), not a string. {cure}")
    try:
        text.encode()
    except UnicodeEncodeError as error:
        near = text[max(error.start - 20, 0) : error.start + 20]
        error.reason = (
            f"{name} has a lone surrogate, which is half of a character, in {near!r}. Decode "
            "its source with the right encoding, or use text.encode(errors='replace').decode()."
        )
        raise error from None
    return text


def _tabulate(rules: Rules, phrases: Iterable[Sequence[int]]) -> tuple[NDArray[np.int64], Keys]:
    """Return a hash table for `chunks.look_up`, and the norms that it numbers. It maps

    - the hash of a word to its id if it is one of spaCy's symbols, plus 2**32 if a phrase starts
      with it;
    - the hash of a special case, plus n, to the length and the norm of its nth token;
    - the key of a phrase to COMPLETE, and that of its first tokens to GOES_ON.

    Its last row has the mask that gives a key's home, and the length of the longest special case.
    """
    entries = {hash_string(word): number for word, number in SYMBOLS.items() if word}
    norms, names = {0: 0}, {number: word for word, number in SYMBOLS.items()}
    for text, tokens in rules.items():
        for key, token in enumerate(tokens, hash_string(text) + 1):
            if ORTH not in token or len(token) > 1 + (NORM in token):
                token = intify_attrs(token, _do_deprecated=True)
            if not token[ORTH]:
                raise Unsupported  # spaCy raises an error when it meets this special case.
            norm = norms.setdefault(get_string_id(token.get(NORM, 0)), len(norms))
            entries[key] = norm << 32 | len(token[ORTH])
    for phrase in phrases:
        key, first = 0, hash_string(names[phrase[0]]) if phrase[0] in names else phrase[0]
        entries[first] = entries.get(first, 0) | 1 << 32
        for orth in phrase:
            key = (key + orth) * PHRASE_STEP % 2**64
            entries.setdefault(key, GOES_ON)
        entries[key] = COMPLETE
    keys, values = np.fromiter(entries, np.uint64), np.fromiter(entries.values(), np.uint64)
    mask = (1 << (3 * len(keys)).bit_length()) - 1
    homes = (keys & mask).astype(np.int64)
    order, ranks = homes.argsort(), np.arange(len(keys))
    # Linear probing for all keys at once: each takes its home slot, or the next free one after it.
    slots = np.maximum.accumulate(homes[order] - ranks) + ranks
    table = np.zeros((max(mask, slots[-1]) + 3, 2), np.uint64)
    table[slots, 0], table[slots, 1] = keys[order], values[order]
    table[-1] = mask, max(map(len, rules), default=0)
    return table.view(np.int64), np.array(list(norms), np.uint64)


def scanner_of(tokenizer: Any) -> Scanner | None:
    """Return the scanner for a tokenizer's present rules, or None if there can be none.

    There is none for a class of tokenizer that we do not know, for a function that is not a method
    of a compiled expression, or for an expression that `patterns.py` cannot compile.
    """
    if type(tokenizer) is not Tokenizer:
        # A FastTokenizer has its own. A wrapper might pass that attribute on, but split otherwise.
        own = getattr(tokenizer, "scanner", None) if isinstance(tokenizer, Tokenizer) else None
        return own if isinstance(own, Scanner) else None
    watch = _watches.get(id(tokenizer))
    if watch is None:
        if not _is_as_assumed(tokenizer):
            return None
        watch = _watches[id(tokenizer)] = _Watch(tokenizer)
    return watch.scanner(tokenizer)


def build_scanner(tokenizer: Tokenizer) -> Scanner | None:
    if not _is_as_assumed(tokenizer):
        return None
    try:
        return Scanner(_functions(tokenizer), dict(tokenizer.rules), _phrases(tokenizer))
    except Unsupported:
        return None


def rules_of(tokenizer: Any) -> tuple[Any, ...]:
    """A value that changes when the rules of spaCy's `Tokenizer` do. Other classes have none."""
    if not isinstance(tokenizer, Tokenizer):
        return ()
    return _settings(tokenizer), list(tokenizer.rules.values())


def _phrases(tokenizer: Tokenizer) -> list[Sequence[int]]:
    (matcher,) = _parts(tokenizer, "PhraseMatcher")
    _, (_, by_text, *_), *_ = matcher.__reduce__()
    return [phrase for phrases in by_text.values() for phrase in phrases]


def _is_as_assumed(tokenizer: Tokenizer) -> bool:
    """Check all the private parts of spaCy that this file and `FastTokenizer` use, or warn."""
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        _phrases(tokenizer)
        intify_attrs({}, _do_deprecated=True)
        own, of_vocab = _parts(tokenizer, "Pool")[0], _parts(tokenizer.vocab, "Pool")[-1]
        if hasattr(own, "refs") and hasattr(of_vocab, "size") and callable(Tokenizer._flush_cache):
            return True
    warnings.warn(
        "spacy-semicrf cannot read the tokenizer's rules in this version of spaCy, so it splits "
        "strings with spaCy's own code, which is slower. Upgrading spacy-semicrf may mend this.",
        stacklevel=2,
    )
    return False


class _Watch:
    """Keeps the scanner of spaCy's own `Tokenizer`, which has no attributes or hooks for us.

    To compare all special cases takes longer than to scan a sentence. But each new one takes memory
    from the vocabulary's pool, so they are compared only when that has grown.
    """

    def __init__(self, tokenizer: Tokenizer) -> None:
        _parts(tokenizer, "Pool")[0].refs.append(self)  # So this lives as long as the tokenizer.
        self._pool = _parts(tokenizer.vocab, "Pool")[-1]
        self._state: tuple[Any, ...] = (None,) * 5  # One value, so that no thread sees half of it.

    def scanner(self, tokenizer: Tokenizer) -> Scanner | None:
        settings, rules, size, cases, scanner = self._state
        now = _settings(tokenizer), tokenizer.rules, self._pool.size
        is_same = now[0] == settings and now[1] is rules
        # Inside a memory zone, new special cases take memory from another pool.
        if not is_same or now[2] != size or tokenizer.vocab.in_memory_zone:
            if not is_same or cases != rules_of(tokenizer):
                cases, scanner = rules_of(tokenizer), build_scanner(tokenizer)
            self._state = *now, cases, scanner
        return scanner


_watches: WeakValueDictionary[int, _Watch] = WeakValueDictionary()


def _parts(whole: Any, kind: str) -> list[Any]:
    """The private attributes of one type that an object of spaCy's has."""
    return [part for part in gc.get_referents(whole) if type(part).__name__ == kind]
