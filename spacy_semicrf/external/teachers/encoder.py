"""A Hugging Face encoder that learns to tag words."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from ...native.hashing import Ints
from ..transformer import Transformer, Window, Words, by_length, classify, split_texts

RECIPE = 1
"""Part of the key of stored labels. Raise it with any change to what a teacher learns."""

_EPOCHS = 5
_FEWEST_STEPS = 200
_WARM_UP = 0.1
_TRAINING_PIECES = 512
_MOST_PIECES_IN_WORD = 12
_UNKNOWN = -1


class Progress(tqdm):
    """A teacher's progress bar. The environment variable TQDM_DISABLE=1 hides it."""

    # tqdm's monitor is a thread that outlives the bar, and spaCy forks.
    monitor_interval = 0


class Encoder(Transformer):
    """A pretrained encoder, and a linear layer that tags the first piece of each word."""

    _KIND = "AutoModel"
    _CURE = (
        "Give the hub name or the folder of an encoder with a tokenizer, safetensors weights and "
        "no code of its own, such as 'hf:distilbert/distilroberta-base'."
    )
    # Longer windows would leave few in a batch, and few steps in an epoch.
    _LONGEST_INPUT = 192

    def __init__(self, name: str) -> None:
        super().__init__(name)
        if self._model.config.is_encoder_decoder or self._model.main_input_name != "input_ids":
            raise ValueError(f"The teacher 'hf:{name}' is not an encoder of text. {self._CURE}")
        self._model.float()
        self._word_start = self._tokenizer.get_vocab().get("\u2581")

    def learn(self, texts: Sequence[Words], tags: Sequence[Ints], n_tags: int, seed: int) -> None:
        """Fine-tune on the tag of each word. A negative tag is unknown, and is not learnt."""
        examples = []
        for (pieces, bounds), word_tags in zip(split_texts(self, texts), tags, strict=True):
            targets = np.full(len(pieces), _UNKNOWN)
            targets[bounds[:-1]] = np.maximum(word_tags, _UNKNOWN)
            for seen, _ in windows(len(pieces), self.window):
                if (targets[seen] != _UNKNOWN).any():
                    examples.append((pieces[seen], targets[seen]))
        steps = _plan([len(pieces) for pieces, _ in examples], seed)
        torch, model, self.n_tags = self._torch, self._model, n_tags
        with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
            torch.manual_seed(seed)
            self._head = torch.nn.Linear(model.config.hidden_size, n_tags).to(model.device)
            self._descend([[examples[i] for i in batch] for batch in steps])

    def probabilities(self, texts: Sequence[Words]) -> list[NDArray[np.float32]]:
        """For each text, (words, tags) the probability of each tag."""
        found = classify(self, texts, windows)
        return [self._torch.as_tensor(logits).softmax(-1).numpy() for logits, _ in found]

    def split(self, words: Words) -> list[Sequence[int]]:
        return list(map(self._kept, words, super().split(words)))

    def _kept(self, word: str, pieces: Sequence[int]) -> Sequence[int]:
        # Chinese and Japanese have no spaces, and a piece for one would get the word's tag.
        if pieces[:1] == [self._word_start] and unicodedata.east_asian_width(word[0]) in "WF":
            pieces = pieces[1:]
        # A tokenizer drops some characters, but every word needs a piece to carry its tag.
        return pieces[:_MOST_PIECES_IN_WORD] or [self._tokenizer.unk_token_id or 0]

    def _run(self, windows: Sequence[Ints]) -> Any:
        return self._head(super()._run(windows))

    def _descend(self, steps: Sequence[Sequence[tuple[NDArray, NDArray]]]) -> None:
        torch, config, device = self._torch, self._model.config, self._model.device.type
        # The embeddings are up to 70% of the weights, and a small corpus meets few of them.
        self._model.get_input_embeddings().requires_grad_(False)
        weights = [*self._model.parameters(), *self._head.parameters()]
        weights = [weight for weight in weights if weight.requires_grad]
        # The customary rates: 5e-5 for a base model, twice that if distilled, 2e-5 if large.
        size = config.hidden_size * getattr(config, "num_hidden_layers", 12)
        peak = min(5e-5 * 768 * 12 / size, 1e-3)
        can_fuse = device == "cuda" or torch.__version__ >= "2.4"
        optimizer = torch.optim.AdamW(weights, lr=peak, fused=can_fuse or None)
        self._model.train()
        description = f"fine-tuning {self._name} on {device}"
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
        targets = self._padded([targets for _, targets in batch], _UNKNOWN)
        logits = self._run([pieces for pieces, _ in batch])[:, : targets.shape[1]]
        return self._torch.nn.functional.cross_entropy(
            logits.flatten(0, 1), targets.flatten(), ignore_index=_UNKNOWN
        )


def windows(length: int, size: int) -> Iterator[Window]:
    """Cover the pieces with windows that decide equal shares, and so are learnt about equally."""
    margin = size // 10
    count = min(length, 1) if length <= size else math.ceil(length / (size - 2 * margin))
    for start, end in pairwise(length * i // max(count, 1) for i in range(count + 1)):
        yield slice(max(start - margin, 0), min(end + margin, length)), slice(start, end)


def _plan(sizes: Sequence[int], seed: int) -> list[list[int]]:
    """The windows of each step of training: whole epochs, and more of them if data is small."""
    random = np.random.default_rng(seed)
    steps: list[list[int]] = []
    epochs = 0
    while epochs < _EPOCHS or len(steps) < _FEWEST_STEPS:
        steps += by_length(sizes, _TRAINING_PIECES, random)
        epochs += 1
    return steps
