"""From strings to tokens, without a word being added to the pipeline's vocabulary."""

import copy
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from spacy.language import Language
from spacy.tokens import Doc
from spacy.vectors import Vectors
from spacy.vocab import Vocab

from ..model.extractor import Decoding, Extractor
from ..text.batching import batches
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
    parts = batches(map(checked, texts, range(1 << 62)), BATCH_CHARACTERS, count=BATCH_TEXTS)
    results = map(function, parts) if threads == 1 else _in_threads(function, parts, threads)
    return (result for part in results for result in part)


def _in_threads(
    function: Callable[[Any], Any], parts: Iterable[Any], threads: int
) -> Iterator[Any]:
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future] = deque()
        for part in parts:
            waiting.append(pool.submit(function, part))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def warm_up(extractor: Extractor, decoding: Decoding, nlp: Language) -> None:
    """Take every path that only some texts take, so that no later call has to wait for code."""
    if (scanner := scanner_of(nlp.tokenizer)) is not None:
        scanner.scan([" ".join(_SAMPLE)])
    tokens = Tokens.of([Doc(Vocab(), words=_SAMPLE)])
    if (lists := extractor.features.lists).users:
        lists.matches(tokens, tokens.doc_bounds[:1], tokens.doc_bounds[1:])
    # Users' functions and other models are asked only about users' texts.
    if not extractor.needs_docs and not extractor.features.settings.features:
        extractor.find(tokens, decoding, with_candidates=True)
    elif decoding.ask_bases is not None:
        extractor.find(Tokens.of([Doc(nlp.vocab)], extractor.features.attrs), decoding)


class PrivateDocs:
    """Makes Docs for a model or a tokenizer that needs them, in a vocabulary of its own.

    A memory zone frees the new words of all threads, so it is safe only where one at a time works.
    """

    def __init__(self) -> None:
        self._lock, self._process = threading.RLock(), os.getpid()
        self._state: tuple[Any, ...] = (None, None)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return PrivateDocs, ()

    @contextmanager
    def of(self, nlp: Language, texts: Sequence[str]) -> Iterator[list[Doc]]:
        if self._process != os.getpid():  # Another thread may have held the lock at the fork.
            self.__init__()  # type: ignore[misc]
        with self._lock:
            now = nlp.tokenizer, rules_of(nlp.tokenizer), nlp.vocab.vectors
            if self._state[0] != now:
                vocab = _copy_of(nlp.vocab)
                tokenizer = copy.deepcopy(nlp.tokenizer, {id(nlp.vocab): vocab, id(nlp): nlp})
                self._state = now, vocab, tokenizer
            _, vocab, tokenizer = self._state
            with vocab.memory_zone():
                docs = list(map(tokenizer, texts))
                for text, doc in zip(texts, docs, strict=True):
                    if not text.startswith(doc.text.rstrip()):
                        raise ValueError(
                            f"The pipeline's tokenizer changes the text {text[:40]!r}, so offsets "
                            "would be wrong. Use nlp(text), or a tokenizer that keeps the text."
                        )
                yield docs


def _copy_of(vocab: Any) -> Vocab:
    """It shares the look-up tables and, unless they need its strings, the vectors."""
    other: Any = Vocab(vocab.lex_attr_getters, writing_system=vocab.writing_system)
    # Strings that the constructor gets become words with no attributes.
    other.strings.from_bytes(vocab.strings.to_bytes())
    other.lookups, vectors = vocab.lookups, vocab.vectors
    if type(vectors) is Vectors and vectors.mode == "default":
        other.vectors = Vectors(data=vectors.data, attr=vocab.strings[vectors.attr])
        other.vectors.key2row = vectors.key2row
    else:
        other.vectors = copy.deepcopy(vectors)
    return other
