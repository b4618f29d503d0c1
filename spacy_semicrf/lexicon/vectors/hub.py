"""Read a Hugging Face model's input embeddings and its vocabulary, without torch."""

import json
import os
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .vocabulary import vocabulary_arrays

_WEIGHTS = "model.safetensors"
_EMBEDDINGS = {
    *("word_embeddings", "word_embedding", "tok_embeddings", "token_embedding", "embeddings"),
    *("embedding", "embed_tokens", "embed_in", "shared", "wte"),
}
_CURE = (
    "Give the hub name or the folder of a text model with a tokenizer.json and safetensors "
    "weights, such as 'hf:google-bert/bert-base-cased'. save_pretrained writes both."
)


def read_embeddings(name: str) -> tuple[NDArray, dict[str, NDArray]]:
    """(pieces, width) the embeddings, and the arrays by which a table finds their rows."""
    safetensors = require("safetensors", "hub")
    path = _file(name, "tokenizer.json", _CURE)
    try:
        vocabulary = vocabulary_arrays(json.loads(path.read_bytes()))
    except NotImplementedError as error:
        raise ValueError(f"The tokenizer of 'hf:{name}' {error}. Use another model.") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise _damaged(path, error) from error
    path = _weights(name)
    try:
        data = _embeddings(safetensors, path)
    except safetensors.SafetensorError as error:
        raise _damaged(path, error) from error
    if data is None:
        raise ValueError(f"Cannot find the input embeddings of 'hf:{name}' in {path}. {_CURE}")
    if (needed := vocabulary["piece_rows"].max(initial=-1) + 1) > len(data):
        raise ValueError(
            f"The tokenizer of 'hf:{name}' has {needed:,} pieces, but its weights have only "
            f"{len(data):,}. Save the model with its own tokenizer."
        )
    return data[:needed], vocabulary


def _file(name: str, file: str, cure: str, revision: str | None = None) -> Path:
    folder = Path(os.path.expanduser(name))
    if folder.is_dir():
        if not (folder / file).is_file():
            raise FileNotFoundError(f"The folder of 'hf:{name}' has no {file}. {cure}")
        return folder / file
    hub = require("huggingface_hub", "hub")
    try:
        return Path(hub.hf_hub_download(name, file, revision=revision))
    # Its errors, and those of the HTTP library of each of its versions, have no other common base.
    except Exception as error:
        raise OSError(
            f"Cannot get {file} for 'hf:{name}', which is no folder. {cure} The hub says: {error}"
        ) from error


def find_weights(name: str, cure: str, revision: str | None = None) -> Path:
    """A model's safetensors file, or the index of its shards. Without either it is an OSError."""
    try:
        return _file(name, _WEIGHTS, cure, revision)
    except OSError as error:
        try:
            return _file(name, f"{_WEIGHTS}.index.json", cure, revision)
        except OSError:
            raise error from error.__cause__


def _weights(name: str) -> Path:
    """The file with the embeddings. Of a model in several shards, only one is downloaded."""
    if (index := find_weights(name, _CURE)).name == _WEIGHTS:
        return index
    try:
        shards = json.loads(index.read_bytes())["weight_map"]
        shard = Path(shards[min(filter(_names_embeddings, shards), key=len)]).name
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ValueError(f"Cannot find the input embeddings in {index}. {_CURE}") from None
    return _file(name, shard, _CURE)


def _names_embeddings(key: str) -> bool:
    return key.removesuffix(".weight").rpartition(".")[2] in _EMBEDDINGS


def _embeddings(safetensors: Any, path: Path) -> NDArray | None:
    with safetensors.safe_open(path, "numpy") as file:
        for key in sorted(filter(_names_embeddings, file.keys()), key=len):
            shape, dtype = file.get_slice(key).get_shape(), file.get_slice(key).get_dtype()
            if len(shape) == 2 and dtype in ("F16", "F32", "F64"):
                return file.get_tensor(key)
            if len(shape) == 2 and dtype == "BF16":
                return _bfloat16(path, key).reshape(shape)
    return None


def _bfloat16(path: Path, key: str) -> NDArray[np.float32]:
    """NumPy lacks this type, which is the upper half of a float32."""
    with path.open("rb") as file:
        header = json.loads(file.read(int.from_bytes(file.read(8), "little")))
        start, end = header[key]["data_offsets"]
        values = np.fromfile(file, "<u2", (end - start) // 2, offset=start).astype(np.uint32)
    values <<= 16
    return values.view(np.float32)


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is cut short or damaged ({error!r}). Download or save it again.")


def require(module: str, extra: str) -> Any:
    """Import a library that one of the package's extras installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ValueError(
            f"A Hugging Face model needs {module}, which cannot be imported ({error}). Install "
            f'the extra `{extra}`: in the folder of spacy-semicrf, pip install ".[{extra}]"'
        ) from error
