"""A Hugging Face model and its tokenizer, for a base or a teacher, run in windows of text."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..lexicon.vectors.hub import find_weights, require
from ..native.hashing import Ints

Words = Sequence[str]
Window = tuple[slice, slice]
"""The pieces that a classifier sees at once, and those among them whose tags it decides."""

_BATCH_PIECES = 1024
_MOST_WINDOWS = 32
_JITTER = 0.1


class Transformer:
    """A token classifier on the hub or in a folder, of which no pickle or code is ever run.

    n_tags, window: the number of its outputs, and the most word pieces that it scores at once.
    """

    _KIND = "AutoModelForTokenClassification"
    _CURE = (
        "Give the hub name or the folder of a token classifier that is fine-tuned for NER, with a "
        "tokenizer, safetensors weights and no code of its own."
    )
    # Attention costs the square of a window, and few classifiers are trained on longer ones.
    _LONGEST_INPUT = 512

    def __init__(self, name: str, revision: str | None = None, device: str | None = None) -> None:
        """device: by default a GPU, if there is one."""
        self._name = name
        self._torch = torch = require("torch", "huggingface")
        # Loading draws weights for unused layers, which must not move the caller's generator.
        with torch.random.fork_rng(devices=[]):
            model, self._tokenizer = self._load(os.path.expanduser(name), revision)
        if device is None:
            mps = torch.backends.mps.is_available()
            device = "cuda" if torch.cuda.is_available() else "mps" if mps else "cpu"
        try:
            self._model = model.to(device).eval()
        except (AssertionError, RuntimeError) as error:
            raise ValueError(
                f"Cannot put the Hugging Face model '{name}' on the device '{device}': {error}. "
                'Set `device` to one that torch has, such as "cpu".'
            ) from error
        self.n_tags: int = model.config.num_labels
        self.tags: Sequence[str] = [model.config.id2label[i] for i in range(self.n_tags)]
        sample = self._tokenizer([["a"]], is_split_into_words=True, return_special_tokens_mask=True)
        ids, special = sample["input_ids"][0], sample["special_tokens_mask"][0]
        first, end = special.index(0), len(ids) - special[::-1].index(0)
        # XLNet and Funnel know their class token by its type.
        types = sample.get("token_type_ids", [[0] * len(ids)])[0]
        self._ids, self._types = (ids[:first], ids[end:]), (types[:first], types[end:])
        longest = longest_input(model, self._LONGEST_INPUT, self._tokenizer.model_max_length)
        self.window: int = longest - len(ids) + end - first
        if self.window < 1:
            raise ValueError(
                f"The Hugging Face model '{name}' takes {longest} word pieces, which leaves none "
                "for text. Correct `max_position_embeddings` or `model_max_length` in its files."
            )

    def _load(self, name: str, revision: str | None) -> tuple[Any, Any]:
        library = require("transformers", "huggingface")
        damaged = require("safetensors", "huggingface").SafetensorError
        # Without these weights, transformers would ask the hub to convert the pickled ones, and
        # would load the result, which the model's owner has not accepted.
        find_weights(name, self._CURE, revision)
        options = {"revision": revision, "trust_remote_code": False}
        verbosity = library.logging.get_verbosity()
        # This hides the list of unused weights, which nearly every model has.
        library.logging.set_verbosity_error()
        try:
            config = library.AutoConfig.from_pretrained(name, **options)
            # A config can name another file of weights, even a pickle.
            vars(config).pop("transformers_weights", None)
            model, report = getattr(library, self._KIND).from_pretrained(
                name, config=config, use_safetensors=True, output_loading_info=True, **options
            )
            # Byte-level tokenizers need the space before a word, as they had in training.
            tokenizer = library.AutoTokenizer.from_pretrained(
                name, add_prefix_space=True, split_special_tokens=True, **options
            )
        except (OSError, ValueError, RuntimeError, damaged) as error:
            raise OSError(f"Cannot load 'hf:{name}'. {self._CURE} {error}") from error
        finally:
            library.logging.set_verbosity(verbosity)
        if missing := [key for key in report["missing_keys"] if "pooler" not in key]:
            raise ValueError(f"'hf:{name}' has no weights for {min(missing)}. {self._CURE}")
        # Where the tokenizer's files are missing, transformers makes one that knows no word.
        if len(tokenizer) <= len(tokenizer.all_special_ids):
            raise ValueError(f"'hf:{name}' has no tokenizer. {self._CURE}")
        return model, tokenizer

    def split(self, words: Words) -> Sequence[Sequence[int]]:
        """The pieces of each word."""
        options = {"is_split_into_words": True, "add_special_tokens": False, "verbose": False}
        return self._tokenizer([[word] for word in words], **options)["input_ids"]

    def score(self, windows: Sequence[Ints]) -> NDArray[np.float32]:
        """(windows, pieces or more, tags) the scores of a batch of windows of pieces."""
        with self._torch.inference_mode():
            return self._run(windows).float().cpu().numpy()

    def _run(self, windows: Sequence[Ints]) -> Any:
        """The model's output for each piece, from the first that is not a special one."""
        before, after = self._ids
        rows = [[*before, *window.tolist(), *after] for window in windows]
        inputs = {
            "input_ids": self._padded(rows, self._tokenizer.pad_token_id or 0),
            "attention_mask": self._padded([[1] * len(row) for row in rows], 0),
        }
        if any(map(any, self._types)):
            types = [[*self._types[0], *[0] * len(window), *self._types[1]] for window in windows]
            inputs["token_type_ids"] = self._padded(types, 0)
        return self._model(**inputs)[0][:, len(before) :]

    def _padded(self, rows: Sequence[Any], filler: int) -> Any:
        padded = np.full((len(rows), max(map(len, rows))), filler, np.int64)
        for target, row in zip(padded, rows, strict=True):
            target[: len(row)] = row
        return self._torch.as_tensor(padded, device=self._model.device)


def longest_input(model: Any, *limits: int) -> int:
    """The most pieces that a model takes at once, the special ones included, within some limits.

    A model with relative positions has no limit: XLNet's config says -1, and T5's says nothing.
    RoBERTa and its kin number their positions from after the padding's, so 130 hold 128 pieces.
    """
    positions = getattr(model.config, "max_position_embeddings", None) or 0
    embeddings = getattr(model.base_model, "embeddings", None)
    padding = getattr(getattr(embeddings, "position_embeddings", None), "padding_idx", None)
    if positions > 0 and padding is not None:
        positions -= padding + 1
    return int(min(limit for limit in (positions, *limits) if limit > 0))


def classify(
    classifier: Transformer, texts: Sequence[Words], cover: Callable[[int, int], Iterable[Window]]
) -> list[tuple[NDArray[np.float32], NDArray[np.bool_]]]:
    """For each text, the scores of each word's first piece, and which words have a piece at all.

    cover: gives the windows for a number of pieces, and for the size of a window.
    """
    split = list(split_texts(classifier, texts))
    results = [np.empty((len(pieces), classifier.n_tags), np.float32) for pieces, _ in split]
    windows = [
        (pieces[seen], result[decided], decided.start - seen.start)
        for (pieces, _), result in zip(split, results, strict=True)
        for seen, decided in cover(len(pieces), classifier.window)
    ]
    for batch in by_length([len(pieces) for pieces, _, _ in windows], _BATCH_PIECES):
        for i, scores in zip(batch, classifier.score([windows[i][0] for i in batch]), strict=True):
            _, target, margin = windows[i]
            target[:] = scores[margin : margin + len(target)]
    return [
        (result[bounds[:-1][np.diff(bounds) > 0]], np.diff(bounds) > 0)
        for result, (_, bounds) in zip(results, split, strict=True)
    ]


def split_texts(classifier: Transformer, texts: Sequence[Words]) -> Iterator[tuple[Ints, NDArray]]:
    """The pieces of each text, and (words + 1,) where each word's pieces start."""
    distinct = list({word: None for words in texts for word in words if word})
    known = dict(zip(distinct, classifier.split(distinct) if distinct else (), strict=True))
    for words in texts:
        parts = [known.get(word, ()) for word in words]
        yield np.fromiter(chain.from_iterable(parts), np.int32), np.cumsum([0, *map(len, parts)])


def by_length(
    sizes: Sequence[int], most_pieces: int, random: np.random.Generator | None = None
) -> list[list[int]]:
    """Group the numbers of windows so that no batch, with its padding, has over `most_pieces`.

    random: varies which windows meet, and shuffles the batches.
    """
    jitter = random.uniform(1, 1 + _JITTER, len(sizes)) if random else 1
    groups: list[list[int]] = []
    longest = 0
    for i in np.argsort(np.multiply(sizes, jitter), kind="stable").tolist():
        longest = max(longest, sizes[i])
        if not groups or len(groups[-1]) >= min(most_pieces // longest, _MOST_WINDOWS):
            groups.append([])
            longest = sizes[i]
        groups[-1].append(i)
    if random:
        random.shuffle(groups)
    return groups
