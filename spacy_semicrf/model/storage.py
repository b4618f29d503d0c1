"""The saved form of a component: one NumPy archive, read without pickle.

The array "meta" is UTF-8 JSON with the format version, the labels, the feature set and the choices
made on held-out data. docs/architecture.md lists the other arrays.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.vocab import Vocab

from ..features.bases import BaseUse
from ..features.feature_set import V1, FeatureSet
from ..features.features import Features
from ..features.naive_bayes import NaiveBayes
from ..features.vectors import Fingerprint, WordVectors
from ..inference.tags import ROLES
from ..lexicon.dictionary import saving
from ..lexicon.vectors import Table as VectorTable
from ..native.arrays import checked
from ..native.hashing import KeyIndex
from .calibration import Calibration
from .encoder import load_encoder
from .extractor import Extractor
from .model import Balance, Model
from .weights import Table, Weights

FORMAT = 2
FILE_NAME = "model.npz"

Arrays = Mapping[str, NDArray]

_DAMAGE = zipfile.BadZipFile, EOFError, LookupError, TypeError, ValueError, RuntimeError
_RESTORE = "Restore the component's [model] block, or train again."


class _Unusable(Exception):
    """The file is whole, but not for this reader."""


def dump(extractor: Extractor, settings: Mapping[str, Any]) -> bytes:
    """settings: the component's, which are saved beside the model."""
    features = extractor.features
    meta: dict[str, Any] = {
        "format": FORMAT,
        "labels": extractor.labels,
        "settings": settings,
        "dictionaries": list(features.dictionaries),
        "tables": list(features.tables),
        "base_labels": features.base_labels,
    }
    arrays: dict[str, Any] = {} if features.filter is None else features.filter.to_arrays()
    for number, dictionary in enumerate(features.dictionaries.values()):
        arrays |= saving.to_arrays(dictionary, f"dictionary{number}_")
    for number, vectors in enumerate(features.tables.values()):
        arrays |= _prefixed(f"table{number}_", vectors.to_arrays())
    if features.vectors is not None:
        meta["vectors"] = features.vectors.fingerprint._asdict()
    if extractor.encoder is not None and extractor.layers:
        arrays["encoder"] = np.frombuffer(extractor.encoder.to_bytes(), np.uint8)
    for layer in extractor.layers:
        meta["features"] = features.settings.signature()
        meta["feature_set"] = asdict(features.feature_set)
        meta["balance"] = layer.balance._asdict()
        meta["calibration"] = layer.calibration._asdict()
        arrays["transitions"] = layer.weights.transitions
        for name, table in ("token", layer.weights.tokens), ("segment", layer.weights.segments):
            arrays[f"{name}_keys"], arrays[f"{name}_rows"] = table.keys.keys, table.rows
    archive = io.BytesIO()
    text = json.dumps(meta, separators=(",", ":"))
    np.savez(archive, meta=np.frombuffer(text.encode(), np.uint8), **arrays)
    return archive.getvalue()


def write(folder: Path, data: bytes) -> None:
    """Put the file into a component's folder: whole, or not at all."""
    folder.mkdir(parents=True, exist_ok=True)
    partial = (folder / FILE_NAME).with_suffix(".partial")
    try:
        partial.write_bytes(data)
        partial.replace(folder / FILE_NAME)
    finally:
        partial.unlink(missing_ok=True)


def load(
    data: bytes, configured: Extractor, vocab: Vocab, source: str
) -> tuple[Extractor, dict[str, Any]]:
    """Read what `dump` wrote. `source` names it in errors.

    configured: the untrained model that the config describes. Its encoder gets the saved weights.
    """
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            meta = json.loads(archive["meta"].tobytes())
            return _load(archive, meta, configured, vocab), dict(meta.get("settings", {}))
    except _Unusable as error:
        raise ValueError(f"{source} {error}") from None
    except _DAMAGE as error:
        raise ValueError(
            f"{source} is cut short or damaged. Copy the model again, or train it again."
        ) from error


def _load(archive: Arrays, meta: dict[str, Any], configured: Extractor, vocab: Vocab) -> Extractor:
    if meta["format"] > FORMAT:
        raise _Unusable(
            f"was saved in format {meta['format']}, and this version of spacy-semicrf reads "
            f"formats up to {FORMAT}. Upgrade spacy-semicrf."
        )
    labels = tuple(map(str, meta["labels"]))
    features = _with_resources(configured.features, archive, meta, vocab)
    if "calibration" not in meta:
        return replace(configured, features=features, labels=labels)
    if meta["features"] != (signature := features.settings.signature()):
        raise _Unusable(
            f"was trained with the features {meta['features']}, but the config gives {signature}. "
            f"{_RESTORE}"
        )
    meta = _upgraded(meta) if meta["format"] == 1 else meta
    features = replace(features, feature_set=FeatureSet.from_json(meta["feature_set"]))
    features.columns.parse(features.feature_set.templates)  # A damaged one fails now, not in use.
    # Labels that were added after training have no weights yet.
    n_labels = max(min(len(labels) + 1, len(archive["transitions"]) - 1), 2)
    calibration = Calibration(**_floats(meta["calibration"]))
    layer = Model(features, _weights(archive, n_labels), _balance(meta["balance"]), calibration)
    _load_encoder(archive, configured)
    return replace(configured, features=features, labels=labels, layers=(layer,))


def _upgraded(meta: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one feature set, and kept the balance with the calibration."""
    old = meta["calibration"]
    base = old["base_weight"], old["marginal_share"]
    return {
        "feature_set": asdict(V1),
        "balance": {"bias": old["bias"], "base": base, "encoder": old["encoder_weight"]},
        "calibration": {"slope": old["slope"], "intercept": old["intercept"]},
    }


def _balance(saved: dict[str, Any]) -> Balance:
    base = BaseUse(*map(float, saved.pop("base")))
    everywhere = saved.pop("revises_everywhere", not saved.get("least_to_displace"))
    return Balance(base=base, revises_everywhere=bool(everywhere), **_floats(saved))


def _floats(values: dict[str, Any]) -> dict[str, Any]:
    return {key: float(value) for key, value in values.items()}


def _weights(archive: Arrays, n_labels: int) -> Weights:
    def table(name: str, width: int) -> Table:
        keys = checked(archive, f"{name}_keys", np.uint64)
        rows = checked(archive, f"{name}_rows", np.float32, len(keys), width)
        return Table(KeyIndex.of(keys), rows)

    transitions = checked(archive, "transitions", np.float64, n_labels + 1, n_labels + 1)
    return Weights(table("token", n_labels * ROLES), table("segment", n_labels), transitions)


def _load_encoder(archive: Arrays, configured: Extractor) -> None:
    other = _Unusable(f"was trained with another encoder than the config gives. {_RESTORE}")
    if ("encoder" in archive) != (configured.encoder is not None):
        raise other
    if configured.encoder is not None:
        data = archive["encoder"].tobytes()
        try:
            load_encoder(configured.encoder, data)
        except ValueError as error:
            raise other from error


def _with_resources(
    features: Features, archive: Arrays, meta: dict[str, Any], vocab: Vocab
) -> Features:
    threshold = features.settings.naive_bayes_threshold
    has_filter = "filter_keys" in archive and threshold is not None
    names, tables = enumerate(meta["dictionaries"]), enumerate(meta.get("tables", ()))
    return replace(
        features,
        dictionaries={name: saving.from_arrays(archive, f"dictionary{n}_") for n, name in names},
        tables={name: VectorTable(_under(f"table{n}_", archive)) for n, name in tables},
        filter=NaiveBayes.from_arrays(archive, threshold or 0.0) if has_filter else None,
        base_labels=meta["base_labels"],
        vectors=WordVectors(vocab, Fingerprint(**meta["vectors"])) if "vectors" in meta else None,
    )


def _prefixed(prefix: str, arrays: Arrays) -> dict[str, NDArray]:
    return {prefix + name: array for name, array in arrays.items()}


def _under(prefix: str, archive: Arrays) -> dict[str, NDArray]:
    return {key.removeprefix(prefix): archive[key] for key in archive if key.startswith(prefix)}
