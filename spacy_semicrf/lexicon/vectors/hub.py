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
_DTYPES = {"F16": "<f2", "F32": "<f4", "F64": "<f8", "BF16": "<u2"}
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
        with safetensors.safe_open(path, "numpy"):  # This checks the file.
            data = _embeddings(path)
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


def _embeddings(path: Path) -> NDArray | None:
    """safetensors cannot give NumPy a bfloat16, which is the upper half of a float32."""
    with path.open("rb") as file:
        header = json.loads(file.read(int.from_bytes(file.read(8), "little")))
        for key in sorted(filter(_names_embeddings, sorted(header)), key=len):
            shape, dtype = header[key]["shape"], header[key]["dtype"]
            if len(shape) == 2 and dtype in _DTYPES:
                start = header[key]["data_offsets"][0]
                data = np.fromfile(file, _DTYPES[dtype], shape[0] * shape[1], offset=start)
                if dtype == "BF16":
                    data = np.left_shift(data, 16, dtype=np.uint32).view(np.float32)
                return data.reshape(shape)
    return None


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
