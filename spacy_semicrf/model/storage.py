"""The saved form of a component: one NumPy archive, read without pickle.

The array "meta" is UTF-8 JSON with the format version, the labels, the feature set and the choices
made on held-out data. docs/architecture.md lists the other arrays.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.vocab import Vocab

from ..features.bases import BaseUse
from ..features.feature_set import V1, FeatureSet
from ..features.features import Features
from ..features.naive_bayes import NaiveBayes
from ..features.settings import FeatureSettings
from ..features.vectors import Fingerprint, WordVectors
from ..inference.tags import ROLES
from ..lexicon.dictionary import saving
from ..lexicon.vectors import Table as VectorTable
from ..native.hashing import KeyIndex
from .calibration import Calibration
from .model import Balance
from .tagger import Tagger
from .weights import Table, Weights

FORMAT = 2
FILE_NAME = "model.npz"

Archive = Mapping[str, NDArray]


class Saved(NamedTuple):
    """encoder: thinc's serialisation of a trained encoder."""

    labels: list[str]
    features: Features
    tagger: Tagger | None
    encoder: bytes | None = None


def dump(saved: Saved) -> bytes:
    labels, features, tagger, encoder = saved
    dictionaries = features.dictionaries
    meta: dict[str, Any] = {"format": FORMAT, "labels": labels, "dictionaries": list(dictionaries)}
    arrays: dict[str, Any] = {}
    for number, dictionary in enumerate(dictionaries.values()):
        arrays |= saving.to_arrays(dictionary, f"dictionary{number}_")
    meta["tables"] = list(features.tables)
    for number, vectors_table in enumerate(features.tables.values()):
        arrays |= {f"table{number}_{name}": a for name, a in vectors_table.to_arrays().items()}
    meta["base_labels"] = features.base_labels
    if (naive_bayes := features.naive_bayes) is not None:
        arrays["filter_keys"], arrays["filter_odds"] = naive_bayes.keys.keys, naive_bayes.log_odds
    if (vectors := features.vectors) is not None:
        meta["vectors"] = vectors.fingerprint._asdict()
    if encoder is not None:
        arrays["encoder"] = np.frombuffer(encoder, np.uint8)
    if tagger is not None:
        meta["features"] = features.settings.signature()
        meta["feature_set"] = asdict(features.feature_set)
        meta["balance"] = tagger.balance._asdict()
        meta["calibration"] = tagger.calibration._asdict()
        arrays["transitions"] = tagger.weights.transitions
        for name, table in ("token", tagger.weights.tokens), ("segment", tagger.weights.segments):
            arrays[f"{name}_keys"], arrays[f"{name}_rows"] = table.keys.keys, table.rows
    archive = io.BytesIO()
    np.savez(archive, meta=_json_array(meta), **arrays)
    return archive.getvalue()


def load(
    data: bytes, feature_set: FeatureSet, settings: FeatureSettings, vocab: Vocab, source: str
) -> Saved:
    """Read what `dump` wrote. `source` names it in errors.

    feature_set: for a component that was saved untrained.
    """
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return _load(archive, Features(feature_set, settings), vocab)
    except _Unusable as error:
        raise ValueError(f"{source} {error}") from None
    except (
        zipfile.BadZipFile,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
    ) as error:
        raise ValueError(
            f"{source} is cut short or damaged. Copy the model again, or train it again."
        ) from error


def _load(archive: Archive, configured: Features, vocab: Vocab) -> Saved:
    meta = json.loads(archive["meta"].tobytes())
    if meta["format"] > FORMAT:
        raise _Unusable(
            f"was saved in format {meta['format']}, and this version of spacy-semicrf reads "
            f"formats up to {FORMAT}. Upgrade spacy-semicrf."
        )
    labels = [str(label) for label in meta["labels"]]
    features, settings = _with_resources(configured, archive, meta, vocab), configured.settings
    if "calibration" not in meta:
        return Saved(labels, features, None)
    if meta["features"] != settings.signature():
        raise _Unusable(
            f"was trained with the features {meta['features']}, but the config gives "
            f"{settings.signature()}. Restore the component's [model] block, or train again."
        )
    meta = _upgraded(meta) if meta["format"] == 1 else meta
    features = replace(features, feature_set=FeatureSet.from_json(meta["feature_set"]))
    base = BaseUse(*map(float, meta["balance"].pop("base")))
    balance = Balance(base=base, **_floats(meta["balance"]))
    # Labels that were added after training have no weights yet.
    n_labels = max(min(len(labels) + 1, len(archive["transitions"]) - 1), 2)
    tagger = Tagger(
        features, _weights(archive, n_labels), balance, Calibration(**_floats(meta["calibration"]))
    )
    features.parse(features.feature_set.templates)  # A damaged one fails now, not in use.
    encoder = archive["encoder"].tobytes() if "encoder" in archive else None
    return Saved(labels, features, tagger, encoder)


def _upgraded(meta: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one feature set, and kept the balance with the calibration."""
    old = meta["calibration"]
    base = old["base_weight"], old["marginal_share"]
    return {
        "feature_set": asdict(V1),
        "balance": {"bias": old["bias"], "base": base, "encoder": old["encoder_weight"]},
        "calibration": {"slope": old["slope"], "intercept": old["intercept"]},
    }


def _floats(values: dict[str, Any]) -> dict[str, Any]:
    return {key: float(value) for key, value in values.items()}


class _Unusable(Exception):
    """The file is whole, but not for this reader."""


def _json_array(value: Any) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), np.uint8)


def _checked(archive: Archive, name: str, dtype: type, *shape: int) -> NDArray:
    """The kernels check no bounds, so no array of a wrong shape may reach them."""
    array: NDArray = np.ascontiguousarray(archive[name], dtype)
    if array.shape != (shape or (array.size,)) or not np.isfinite(array).all():
        raise ValueError(f"The array {name} is wrong.")
    return array


def _weights(archive: Archive, n_labels: int) -> Weights:
    def table(name: str, width: int) -> Table:
        keys = _checked(archive, f"{name}_keys", np.uint64)
        rows = _checked(archive, f"{name}_rows", np.float32, len(keys), width)
        return Table(KeyIndex.of(keys), rows)

    transitions = _checked(archive, "transitions", np.float64, n_labels + 1, n_labels + 1)
    return Weights(table("token", n_labels * ROLES), table("segment", n_labels), transitions)


def _with_resources(
    features: Features, archive: Archive, meta: dict[str, Any], vocab: Vocab
) -> Features:
    names, naive_bayes = enumerate(meta["dictionaries"]), None
    dictionaries = {name: saving.from_arrays(archive, f"dictionary{n}_") for n, name in names}
    if "filter_keys" in archive:
        keys = _checked(archive, "filter_keys", np.uint64)
        log_odds = _checked(archive, "filter_odds", np.float64, len(keys) + 2)
        naive_bayes = NaiveBayes(KeyIndex.of(keys), log_odds)
    vectors = WordVectors(vocab, Fingerprint(**meta["vectors"])) if "vectors" in meta else None
    tables = {}
    for number, name in enumerate(meta.get("tables", ())):
        prefix = f"table{number}_"
        arrays = {
            key.removeprefix(prefix): archive[key] for key in archive if key.startswith(prefix)
        }
        tables[name] = VectorTable(arrays)
    return replace(
        features,
        tables=tables,
        dictionaries=dictionaries,
        naive_bayes=naive_bayes,
        base_labels=meta["base_labels"],
        vectors=vectors,
    )
