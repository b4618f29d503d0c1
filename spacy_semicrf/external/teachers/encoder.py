"""A Hugging Face encoder that learns to tag words. No other file here touches torch."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import Ints
from .progress import Progress
from .windows import LONGEST_WINDOW, Window, batches, windows

RECIPE = 1
"""Part of the key of stored labels. Raise it with any change to what a teacher learns."""

_EPOCHS = 5
_FEWEST_STEPS = 200
_WARM_UP = 0.1
_TRAINING_PIECES = 512
_TAGGING_PIECES = 1024
_MOST_PIECES_IN_WORD = 12
_UNKNOWN = -1

Words = Sequence[str]


class Encoder:
    """A pretrained encoder, and a linear layer that tags the first piece of each word.

    It reads safetensors only, and runs no code that comes with the model.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._torch = torch = _require("torch")
        # Loading draws weights for unused layers, which must not move the caller's generator.
        with torch.random.fork_rng(devices=[]):
            model, self._tokenizer = _load(name)
        mps = torch.backends.mps.is_available()
        self._device = "cuda" if torch.cuda.is_available() else "mps" if mps else "cpu"
        self._model = model.float().to(self._device)
        sample = self._tokenizer([["a"]], is_split_into_words=True, return_special_tokens_mask=True)
        ids, special = sample["input_ids"][0], sample["special_tokens_mask"][0]
        self._before = ids[: special.index(0)]
        self._after = ids[len(ids) - special[::-1].index(0) :]
        # RoBERTa and its relatives keep two of their positions for padding.
        positions = getattr(model.config, "max_position_embeddings", 512) - 2
        longest = min(LONGEST_WINDOW, positions, self._tokenizer.model_max_length)
        self._word_start = self._tokenizer.get_vocab().get("\u2581")
        self._window = longest - len(self._before) - len(self._after)

    def learn(self, texts: Sequence[Words], tags: Sequence[Ints], n_tags: int, seed: int) -> None:
        """Fine-tune on the tag of each word. A negative tag is unknown, and is not learnt."""
        examples = []
        for (pieces, firsts), word_tags in zip(self._split(texts), tags, strict=True):
            targets = np.full(len(pieces), _UNKNOWN)
            targets[firsts] = np.maximum(word_tags, _UNKNOWN)
            for window in windows(len(pieces), self._window):
                if (targets[window.seen] != _UNKNOWN).any():
                    examples.append((pieces[window.seen], targets[window.seen]))
        steps = _plan([len(pieces) for pieces, _ in examples], seed)
        torch = self._torch
        with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
            torch.manual_seed(seed)
            self._head = torch.nn.Linear(self._model.config.hidden_size, n_tags).to(self._device)
            self._descend([[examples[i] for i in batch] for batch in steps])

    def probabilities(self, texts: Sequence[Words]) -> list[NDArray[np.float32]]:
        """For each text, (words, tags) the probability of each tag."""
        split = self._split(texts)
        n_tags = self._head.out_features
        results = [np.empty((len(pieces), n_tags), np.float32) for pieces, _ in split]
        places: list[tuple[int, Window]] = [
            (text, window)
            for text, (pieces, _) in enumerate(split)
            for window in windows(len(pieces), self._window)
        ]
        inputs = [split[text][0][window.seen] for text, window in places]
        for batch in batches([len(pieces) for pieces in inputs], _TAGGING_PIECES):
            with self._torch.inference_mode():
                scored = self._logits([inputs[i] for i in batch]).softmax(-1).cpu().numpy()
            for i, rows in zip(batch, scored, strict=True):
                text, (seen, decided) = places[i]
                results[text][decided] = rows[
                    decided.start - seen.start : decided.stop - seen.start
                ]
        return [rows[firsts] for rows, (_, firsts) in zip(results, split, strict=True)]

    def _descend(self, steps: Sequence[Sequence[tuple[NDArray, NDArray]]]) -> None:
        torch, config = self._torch, self._model.config
        # The embeddings are up to 70% of the weights, and a small corpus meets few of them.
        self._model.get_input_embeddings().requires_grad_(False)
        weights = [*self._model.parameters(), *self._head.parameters()]
        weights = [weight for weight in weights if weight.requires_grad]
        # The customary rates: 5e-5 for a base model, twice that if distilled, 2e-5 if large.
        size = config.hidden_size * getattr(config, "num_hidden_layers", 12)
        peak = min(5e-5 * 768 * 12 / size, 1e-3)
        can_fuse = self._device == "cuda" or torch.__version__ >= "2.4"
        optimizer = torch.optim.AdamW(weights, lr=peak, fused=can_fuse or None)
        self._model.train()
        description = f"fine-tuning {self._name} on {self._device}"
        with Progress(desc=description, total=len(steps), unit="step") as progress:
            for step, batch in enumerate(steps):
                done = (step + 0.5) / len(steps)
                rate = peak * min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))
                optimizer.param_groups[0]["lr"] = rate
                loss = self._loss(batch)
                if not math.isfinite(loss.item()):
                    raise ValueError(
                        f"Fine-tuning the teacher 'hf:{self._name}' gave a loss that is not "
                        "finite. Check its weights, or use another encoder."
                    )
                loss.backward()
                torch.nn.utils.clip_grad_norm_(weights, 1.0)
                optimizer.step()
                optimizer.zero_grad()
                progress.set_postfix_str(f"loss {loss.item():.3f}", refresh=False)
                progress.update()
        self._model.eval()

    def _loss(self, batch: Sequence[tuple[NDArray, NDArray]]) -> Any:
        logits = self._logits([pieces for pieces, _ in batch])
        targets = _padded([targets for _, targets in batch], logits.shape[1], _UNKNOWN)
        return self._torch.nn.functional.cross_entropy(
            logits.flatten(0, 1), self._tensor(targets).flatten(), ignore_index=_UNKNOWN
        )

    def _logits(self, batch: Sequence[NDArray]) -> Any:
        """(windows, pieces or more, tags), from the first piece that is not a special one."""
        inputs = [[*self._before, *pieces.tolist(), *self._after] for pieces in batch]
        sizes = np.array([len(ids) for ids in inputs])
        ids = _padded(inputs, sizes.max(), self._tokenizer.pad_token_id or 0)
        mask = np.arange(sizes.max()) < sizes[:, None]
        output = self._model(input_ids=self._tensor(ids), attention_mask=self._tensor(mask))
        return self._head(output.last_hidden_state[:, len(self._before) :])

    def _tensor(self, array: NDArray) -> Any:
        return self._torch.as_tensor(array, dtype=self._torch.long, device=self._device)

    def _split(self, texts: Sequence[Words]) -> list[tuple[NDArray, NDArray]]:
        """The pieces of each text, and where each word starts in them."""
        distinct = list({word: None for words in texts for word in words})
        options = {"is_split_into_words": True, "add_special_tokens": False, "verbose": False}
        found = self._tokenizer([[word] for word in distinct or "a"], **options)["input_ids"]
        pieces_of = {w: self._kept(w, pieces) for w, pieces in zip(distinct, found, strict=False)}
        split = []
        for words in texts:
            pieces = np.array([piece for word in words for piece in pieces_of[word]], np.int32)
            split.append((pieces, np.cumsum([0, *(len(pieces_of[word]) for word in words)])[:-1]))
        return split

    def _kept(self, word: str, pieces: list[int]) -> list[int]:
        # Chinese and Japanese have no spaces, and a piece for one would get the word's tag.
        if pieces[:1] == [self._word_start] and unicodedata.east_asian_width(word[0]) in "WF":
            pieces = pieces[1:]
        # A tokenizer drops some characters, but every word needs a piece to carry its tag.
        return pieces[:_MOST_PIECES_IN_WORD] or [self._tokenizer.unk_token_id or 0]


def _plan(sizes: Sequence[int], seed: int) -> list[list[int]]:
    """The windows of each step of training: whole epochs, and more of them if data is small."""
    random = np.random.default_rng(seed)
    steps: list[list[int]] = []
    epochs = 0
    while epochs < _EPOCHS or len(steps) < _FEWEST_STEPS:
        steps += batches(sizes, _TRAINING_PIECES, random)
        epochs += 1
    return steps


def _padded(rows: Sequence[Any], width: int, filler: int) -> NDArray[np.int64]:
    padded = np.full((len(rows), width), filler, np.int64)
    for target, row in zip(padded, rows, strict=True):
        target[: len(row)] = row
    return padded


def _load(name: str) -> tuple[Any, Any]:
    transformers, safetensors = _require("transformers"), _require("safetensors")
    cure = (
        "Give the hub name or the folder of an encoder with a tokenizer, safetensors weights and "
        "no code of its own, such as 'hf:distilbert/distilroberta-base'."
    )
    try:
        with _quiet(transformers.logging):
            model, report = transformers.AutoModel.from_pretrained(
                name, use_safetensors=True, trust_remote_code=False, output_loading_info=True
            )
            # Byte-level tokenizers need the space before a word, as they had in training.
            tokenizer = transformers.AutoTokenizer.from_pretrained(
                name, add_prefix_space=True, split_special_tokens=True, trust_remote_code=False
            )
    except (OSError, ValueError, RuntimeError, safetensors.SafetensorError) as error:
        raise OSError(f"Cannot load the teacher 'hf:{name}'. {cure} {error}") from error
    if model.config.is_encoder_decoder or model.main_input_name != "input_ids":
        raise ValueError(f"The teacher 'hf:{name}' is not an encoder of text. {cure}")
    if missing := [key for key in report["missing_keys"] if "pooler" not in key]:
        raise ValueError(f"The teacher 'hf:{name}' has no weights for {min(missing)}. {cure}")
    # Where the tokenizer's files are missing, transformers makes one that knows no word.
    if len(tokenizer) <= len(tokenizer.all_special_ids):
        raise ValueError(f"The teacher 'hf:{name}' has no tokenizer. {cure}")
    return model, tokenizer


@contextmanager
def _quiet(logging: Any) -> Iterator[None]:
    """Hide the list of unused weights, which every pretrained encoder has."""
    verbosity = logging.get_verbosity()
    logging.set_verbosity_error()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)


def _require(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ValueError(
            f"A Hugging Face teacher needs {module}, which cannot be imported ({error}). Install "
            'the extra `huggingface`: in the folder of spacy-semicrf, pip install ".[huggingface]"'
        ) from error
