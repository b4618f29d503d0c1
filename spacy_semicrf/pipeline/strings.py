"""From strings to tokens, without a word being added to the pipeline's vocabulary."""

import copy
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from typing import Any, TypeVar

from spacy.language import Language
from spacy.tokens import Doc
from spacy.vectors import Vectors
from spacy.vocab import Vocab

from ..model.extractor import Decoding, Extractor
from ..text.batching import batches, in_order
from ..text.scanner import checked, rules_of, scanner_of
from ..text.tokens import Tokens

_SAMPLE = ["ada", "quil", "at", "4", "pm", "\n", "(", "théâtre", "zxqv"]

BATCH_CHARACTERS, BATCH_TEXTS = 40_000, 1000

Result = TypeVar("Result")


def map_batches(
    function: Callable[[list[str]], Iterable[Result]], texts: Iterable[str], threads: int
) -> Iterator[Result]:
    """The results for a stream of texts, in order. The arguments are checked at once."""
    if isinstance(texts, str | bytes | Doc) or not isinstance(texts, Iterable):
        raise ValueError(
            f"`texts` is one {type(texts).__name__}. Give a list or a stream of strings, or call "
            "`extract` for one text."
        )
    if not hasattr(threads, "__index__") or threads < 1:
        raise ValueError(f"`threads` is {threads!r}. Make it a whole number from 1 up.")
    parts = batches(map(checked, texts, count()), BATCH_CHARACTERS, count=BATCH_TEXTS)

    def in_threads() -> Iterator[Iterable[Result]]:
        with ThreadPoolExecutor(threads) as pool:
            futures = (pool.submit(function, part) for part in parts)
            yield from in_order(futures, lambda: 2 * threads + 1)

    results = map(function, parts) if threads == 1 else in_threads()
    return (result for part in results for result in part)


def warm_up(extractor: Extractor, decoding: Decoding, nlp: Language) -> None:
    """Tag a made-up text that needs every kernel, so that no later call waits for the compiler."""
    if (scanner := scanner_of(nlp.tokenizer)) is not None:
        scanner.scan([" ".join(_SAMPLE)])
    tokens = Tokens.of([Doc(Vocab(), words=_SAMPLE)])
    if (lists := extractor.features.lists).users:
        lists.matches(tokens, tokens.doc_bounds[:1], tokens.doc_bounds[1:])
    # A user's function or another model must not be shown a made-up text. Bases get an empty one.
    if not extractor.needs_docs and not extractor.features.settings.features:
        extractor.find(tokens, decoding, with_candidates=True)
    elif decoding.ask_bases is not None:
        extractor.find(Tokens.of([Doc(nlp.vocab)], extractor.features.attrs), decoding)


class PrivateDocs:
    """Makes Docs for a model or a tokenizer that needs them, in a vocabulary of its own.

    A memory zone keeps that from growing. It frees the words of all threads, so they take turns.
    """

    def __init__(self) -> None:
        self._lock, self._process = threading.RLock(), os.getpid()
        self._copied: tuple[Any, ...] = ()  # What our vocabulary and tokenizer are copies of.

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return PrivateDocs, ()

    @contextmanager
    def of(self, nlp: Language, texts: Sequence[str]) -> Iterator[list[Doc]]:
        if self._process != os.getpid():  # Another thread may have held the lock at the fork.
            self.__init__()  # type: ignore[misc]
        with self._lock:
            now = nlp.tokenizer, rules_of(nlp.tokenizer), nlp.vocab.vectors
            if self._copied != now:
                vocab = _copy_of(nlp.vocab)
                tokenizer = copy.deepcopy(nlp.tokenizer, {id(nlp.vocab): vocab, id(nlp): nlp})
                self._copied, self._vocab, self._tokenizer = now, vocab, tokenizer
            with self._vocab.memory_zone():
                docs = list(map(self._tokenizer, texts))
                for text, doc in zip(texts, docs, strict=True):
                    if not text.startswith(doc.text.rstrip()):
                        raise ValueError(
                            f"The pipeline's tokenizer changes the text {text[:40]!r}, so offsets "
                            "would be wrong. Use nlp(text), or a tokenizer that keeps the text."
                        )
                yield docs


def _copy_of(vocab: Any) -> Vocab:
    """A vocabulary with the same strings. It shares the look-up tables and any plain vectors."""
    other: Any = Vocab(vocab.lex_attr_getters, writing_system=vocab.writing_system)
    # Not through the constructor, which would make words with no attributes of them.
    other.strings.from_bytes(vocab.strings.to_bytes())
    other.lookups, vectors = vocab.lookups, vocab.vectors
    if type(vectors) is Vectors and vectors.mode == "default":
        other.vectors = Vectors(data=vectors.data, attr=vocab.strings[vectors.attr])
        other.vectors.key2row = vectors.key2row
    else:
        other.vectors = copy.deepcopy(vectors)
    return other
