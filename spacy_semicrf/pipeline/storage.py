"""The saved form of a component: one NumPy archive, read without pickle.

The array "meta" is UTF-8 JSON with the format version, the labels, the features' signature and the
calibration. The weights follow, unless the component is untrained. docs/architecture.md lists them.
"""

import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..features.extractor import Features
from ..hashing import KeyIndex
from ..inference.tags import ROLES
from ..model.calibration import Calibration
from ..model.tagger import Tagger
from ..model.weights import Table, Weights

FORMAT = 1
FILE_NAME = "model.npz"


def dump(labels: Sequence[str], features: Features, tagger: Tagger | None) -> bytes:
    meta: dict[str, Any] = {"format": FORMAT, "labels": labels, "features": features.signature}
    arrays: dict[str, Any] = {}
    if tagger is not None:
        meta["calibration"] = tagger.calibration._asdict()
        arrays["transitions"] = tagger.weights.transitions
        for name, table in ("token", tagger.weights.tokens), ("segment", tagger.weights.segments):
            arrays[f"{name}_keys"], arrays[f"{name}_rows"] = table.keys.keys, table.rows
    archive = io.BytesIO()
    np.savez(archive, meta=np.frombuffer(json.dumps(meta).encode(), np.uint8), **arrays)
    return archive.getvalue()


def load(data: bytes, features: Features, source: str) -> tuple[list[str], Tagger | None]:
    """The labels and the model in `data`. `source` names it in errors."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            meta = json.loads(archive["meta"].tobytes())
            if meta["format"] > FORMAT:
                raise _Unusable(
                    f"{source} was saved in format {meta['format']}, and this version of "
                    f"spacy-semicrf reads formats up to {FORMAT}. Upgrade spacy-semicrf."
                )
            labels = [str(label) for label in meta["labels"]]
            if "calibration" not in meta:
                return labels, None
            if meta["features"] != features.signature:
                raise _Unusable(
                    f"{source} was trained with the features {meta['features']}, but the config "
                    f"gives {features.signature}. Restore the component's [model] block, or train "
                    "again."
                )
            calibration = Calibration(**{k: float(v) for k, v in meta["calibration"].items()})
            # Labels that were added after training have no weights yet.
            n_labels = min(len(labels) + 1, len(archive["transitions"]) - 1)
            return labels, Tagger(features, _weights(archive, max(n_labels, 2)), calibration)
    except _Unusable as error:
        raise ValueError(str(error)) from None
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"{source} is cut short or damaged. Copy the model again, or train it again."
        ) from error


class _Unusable(Exception):
    """The file is whole, but not for this reader."""


def _weights(archive: Mapping[str, NDArray], n_labels: int) -> Weights:
    def checked(name: str, dtype: type, *shape: int) -> NDArray:
        # The kernels check no bounds, so nothing of another shape may reach them.
        array = np.ascontiguousarray(archive[name], dtype)
        if (shape and array.shape != shape) or not np.isfinite(array).all():
            raise ValueError(f"the array {name} is wrong")
        return array

    def table(name: str, width: int) -> Table:
        keys = checked(f"{name}_keys", np.uint64).ravel()
        return Table(KeyIndex.of(keys), checked(f"{name}_rows", np.float32, len(keys), width))

    transitions = checked("transitions", np.float64, n_labels + 1, n_labels + 1)
    return Weights(table("token", n_labels * ROLES), table("segment", n_labels), transitions)
