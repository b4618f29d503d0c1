"""A Hugging Face token classifier, loaded. Only this file touches torch and transformers."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import Ints

# Attention costs the square of a window, and few classifiers are trained on longer ones.
_LONGEST_INPUT = 512
_BATCH_PIECES = 1024


class Transformer:
    """The `Classifier` of a model on the hub or in a folder.

    It reads safetensors only, and runs no code that comes with the model.
    """

    def __init__(self, name: str, revision: str | None, device: str) -> None:
        self._torch, transformers = _require("torch"), _require("transformers")
        options = {"revision": revision, "trust_remote_code": False}
        try:
            model, report = transformers.AutoModelForTokenClassification.from_pretrained(
                name, use_safetensors=True, output_loading_info=True, **options
            )
            # Byte-level tokenizers need the space before a word, as they had in training.
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(
                name, add_prefix_space=True, split_special_tokens=True, **options
            )
        except (OSError, ValueError) as error:
            raise OSError(
                f"Cannot load the Hugging Face model '{name}'. Give the hub name or the folder of "
                f"a token classifier with safetensors weights and no code of its own. {error}"
            ) from error
        if report["missing_keys"]:
            raise ValueError(
                f"The Hugging Face model '{name}' is not trained as a token classifier: it has no "
                f"weights for {min(report['missing_keys'])}. Use one that is fine-tuned for NER."
            )
        try:
            self._model = model.to(device).eval()
        except (AssertionError, RuntimeError) as error:
            raise ValueError(
                f"Cannot put the Hugging Face model '{name}' on the device '{device}': {error}. "
                'Set `device` to one that torch has, such as "cpu".'
            ) from error
        config = model.config
        self.tags: Sequence[str] = [config.id2label[i] for i in range(config.num_labels)]
        sample = self._tokenizer([["a"]], is_split_into_words=True, return_special_tokens_mask=True)
        ids, special = sample["input_ids"][0], sample["special_tokens_mask"][0]
        self._before = ids[: special.index(0)]
        self._after = ids[len(ids) - special[::-1].index(0) :]
        # XLNet and Funnel know their class token by its type.
        types = sample.get("token_type_ids", [[0] * len(ids)])[0]
        self._types = (types[: len(self._before)], types[len(ids) - len(self._after) :])
        longest = longest_input(model, self._tokenizer.model_max_length)
        self.window: int = longest - len(self._before) - len(self._after)
        if self.window < 1:
            raise ValueError(
                f"The Hugging Face model '{name}' takes {longest} word pieces, which leaves none "
                "for text. Correct `max_position_embeddings` or `model_max_length` in its files."
            )

    def split(self, words: Sequence[str]) -> Sequence[Sequence[int]]:
        return self._tokenizer(
            [[word] for word in words],
            is_split_into_words=True,
            add_special_tokens=False,
            verbose=False,
        )["input_ids"]

    def score(self, windows: Sequence[Ints]) -> Sequence[NDArray[np.float32]]:
        inputs = [[*self._before, *window.tolist(), *self._after] for window in windows]
        # Windows of like length share a batch, so little of it is padding.
        waiting = sorted(range(len(inputs)), key=lambda i: -len(inputs[i]))
        scores, done = {}, 0
        while done < len(waiting):
            batch = waiting[done : done + _BATCH_PIECES // len(inputs[waiting[done]])]
            for i, logits in zip(batch, self._forward([inputs[i] for i in batch]), strict=True):
                scores[i] = logits[len(self._before) :][: len(windows[i])]
            done += len(batch)
        return [scores[i] for i in range(len(windows))]

    def _forward(self, inputs: Sequence[Sequence[int]]) -> NDArray[np.float32]:
        sizes = np.array([len(ids) for ids in inputs])
        mask = np.arange(sizes.max()) < sizes[:, None]
        ids = np.full(mask.shape, self._tokenizer.pad_token_id or 0, np.int64)
        ids[mask] = np.concatenate(inputs)
        torch, device = self._torch, self._model.device
        arrays = {"input_ids": ids, "attention_mask": mask.astype(np.int64)}
        before, after = self._types
        if any(before) or any(after):
            types = arrays["token_type_ids"] = np.zeros_like(ids)
            for row, size in zip(types, sizes, strict=True):
                row[: len(before)], row[size - len(after) : size] = before, after
        with torch.inference_mode():
            output = self._model(
                **{name: torch.as_tensor(array, device=device) for name, array in arrays.items()}
            )
        return output.logits.float().cpu().numpy()


def longest_input(model: Any, tokenizer_limit: int) -> int:
    """The most pieces that a model takes at once, the special ones included.

    A model with relative positions has no limit: XLNet's config says -1, and T5's says nothing.
    RoBERTa and its kin number their positions from after the padding's, so 130 hold 128 pieces.
    """
    positions = getattr(model.config, "max_position_embeddings", None) or 0
    embeddings = getattr(model.base_model, "embeddings", None)
    padding = getattr(getattr(embeddings, "position_embeddings", None), "padding_idx", None)
    if positions > 0 and padding is not None:
        positions -= padding + 1
    return int(min(limit for limit in (_LONGEST_INPUT, positions, tokenizer_limit) if limit > 0))


def _require(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ValueError(
            f"A Hugging Face base needs {module}, which cannot be imported ({error}). "
            "Install the extra `huggingface`: in the folder of spacy-semicrf, pip install "
            '".[huggingface]"'
        ) from error
