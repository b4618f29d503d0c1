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
from ..lexicon.dictionary import dictionary as dictionaries
from ..lexicon.vectors import Table as VectorTable
from ..native.arrays import checked
from ..native.hashing import KeyIndex
from ..text.labelled import LabelledText
from ..text.pieces import Pieces
from .calibration import Calibration
from .encoder import load_encoder
from .extractor import Extractor
from .familiarity import Familiarity
from .labeller import Labeller
from .merger import PER_LAYER, Merger
from .model import Balance, Model
from .weights import Table, Weights

FORMAT = 3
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
        "patterns": features.patterns,
        "base_labels": features.base_labels,
        "layers": [],
        "pieces": asdict(extractor.pieces),
        "classes": extractor.classes,
        "single_labels": extractor.single_labels,
        "corrections": [labelled.to_json() for labelled in extractor.corrections],
    }
    arrays: dict[str, Any] = {} if features.filter is None else features.filter.to_arrays()
    for number, dictionary in enumerate(features.dictionaries.values()):
        arrays |= dictionaries.to_arrays(dictionary, f"dictionary{number}_")
    for number, vectors in enumerate(features.tables.values()):
        arrays |= _prefixed(f"table{number}_", vectors.to_arrays())
    if features.vectors is not None:
        meta["vectors"] = features.vectors.fingerprint._asdict()
    if extractor.encoder is not None and extractor.layers:
        arrays["encoder"] = np.frombuffer(extractor.encoder.to_bytes(), np.uint8)
    if extractor.layers:
        meta["features"] = features.settings.signature()
        meta["feature_set"] = asdict(features.feature_set)
    for number, layer in enumerate(extractor.layers):
        meta["layers"].append(
            {"balance": layer.balance._asdict(), "calibration": layer.calibration._asdict()}
        )
        arrays |= _prefixed(f"layer{number}_", _weight_arrays(layer.weights))
    for number, labeller in enumerate(extractor.labellers):
        arrays |= _prefixed(f"labeller{number}_", labeller.to_arrays())
    if (merger := extractor.merger) is not None:
        meta["merger"] = {"weights": merger.weights.tolist(), "least": merger.least}
        arrays["overlaps"] = merger.overlaps
    if extractor.familiarity is not None:
        arrays |= _prefixed("familiar_", extractor.familiarity._asdict())
    text, data = json.dumps(meta, separators=(",", ":")), io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, array in {"meta": np.frombuffer(text.encode(), np.uint8), **arrays}.items():
            # Only these are mostly zeros. To unpack the others would slow loading for little gain.
            member = zipfile.ZipInfo(f"{name}.npy")
            member.compress_type = zipfile.ZIP_DEFLATED * name.endswith(("_bits", "_counts"))
            with archive.open(member, "w", force_zip64=True) as file:
                np.save(file, array, allow_pickle=False)
    return data.getvalue()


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
    if meta["format"] < 3:
        meta = _upgraded(meta)
    rule: Any = {k: v if k == "marks" else tuple(v) for k, v in meta.get("pieces", {}).items()}
    extractor = replace(configured, features=features, labels=labels, pieces=Pieces(**rule))
    if not meta["layers"]:
        return extractor
    if meta["features"] != (signature := features.settings.signature()):
        raise _Unusable(
            f"was trained with the features {meta['features']}, but the config gives {signature}. "
            f"{_RESTORE}"
        )
    features = replace(features, feature_set=FeatureSet.from_json(meta["feature_set"]))
    features.columns.parse(features.feature_set.templates)  # A damaged one fails now, not in use.
    layers = []
    for number, saved in enumerate(meta["layers"]):
        weights = _weights(archive, "" if meta["format"] < 3 else f"layer{number}_")
        calibration = Calibration(**_floats(saved["calibration"]))
        layers.append(Model(features, weights, _balance(saved["balance"]), calibration))
    classes = tuple(map(int, meta.get("classes", ())))
    labellers = [_under(f"labeller{n}_", archive) for n in range(len(layers) if classes else 0)]
    _load_encoder(archive, configured)
    extractor = replace(
        extractor,
        features=features,
        layers=tuple(layers),
        classes=classes,
        labellers=tuple(Labeller.from_arrays(own, len(classes)) for own in labellers if own),
        merger=_merger(archive, meta["merger"], len(layers)) if "merger" in meta else None,
        familiarity=_familiarity(archive) if "familiar_counts" in archive else None,
        single_labels=tuple(meta.get("single_labels", ())),
        corrections=tuple(map(LabelledText.from_json, meta.get("corrections", ()))),
    )
    _require_agreement(extractor)
    return extractor


def _upgraded(meta: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 and 2 had one layer. Format 1 had one feature set, and fewer choices."""
    if "calibration" not in meta:
        return meta | {"layers": []}
    if meta["format"] == 2:
        return meta | {"layers": [meta]}
    old = meta["calibration"]
    base = old["base_weight"], old["marginal_share"]
    layer = {
        "balance": {"bias": old["bias"], "base": base, "encoder": old["encoder_weight"]},
        "calibration": {"slope": old["slope"], "intercept": old["intercept"]},
    }
    return meta | {"feature_set": asdict(V1), "layers": [layer]}


def _require_agreement(extractor: Extractor) -> None:
    """The kernels check no bounds, so the parts must agree on how many labels there are."""
    # Labels that were added after training have no weights yet.
    n_trained, sizes = len(extractor.trained_labels), {x.weights.n_labels for x in extractor.layers}
    merger, classes = extractor.merger, extractor.class_array[1 : n_trained + 1]
    agree = len(sizes) == 1 and n_trained == len(classes) and 0 < min(classes) <= max(classes)
    agree &= max(sizes) <= max(classes) + 1 and len(extractor.classes) <= len(extractor.labels)
    agree &= bool(extractor.pieces) == bool(extractor.features.feature_set.given)
    if not agree or (merger is not None and len(merger.overlaps) <= n_trained):
        raise ValueError("The parts of the model do not agree.")


def _merger(archive: Arrays, saved: dict[str, Any], n_layers: int) -> Merger:
    size = len(archive["overlaps"])
    weights = checked(saved, "weights", np.float64, 2 + PER_LAYER * n_layers)
    return Merger(
        weights, float(saved["least"]), checked(archive, "overlaps", np.uint8, size, size)
    )


def _familiarity(archive: Arrays) -> Familiarity:
    if not len(counts := checked(archive, "familiar_counts", np.uint8)):
        raise ValueError("There are no counts.")
    return Familiarity(counts, checked(archive, "familiar_scores", np.float64))


def _balance(saved: dict[str, Any]) -> Balance:
    base = BaseUse(*map(float, saved.pop("base")))
    everywhere = saved.pop("revises_everywhere", not saved.get("least_to_displace"))
    return Balance(base=base, revises_everywhere=bool(everywhere), **_floats(saved))


def _floats(values: dict[str, Any]) -> dict[str, Any]:
    return {key: float(value) for key, value in values.items()}


def _weight_arrays(weights: Weights) -> dict[str, NDArray]:
    """Only the weights that are not 0, with a bit for each that says whether it is one of them."""
    arrays: dict[str, NDArray] = {"transitions": weights.transitions}
    for name, (index, rows) in ("token", weights.tokens), ("segment", weights.segments):
        values = rows[is_kept := rows != 0]
        # A model of an earlier format keeps its full precision.
        halves = values.astype(np.float16)
        arrays[f"{name}_values"] = halves if np.array_equal(halves, values) else values
        arrays[f"{name}_keys"] = index.keys[: len(rows)]
        arrays[f"{name}_bits"] = np.packbits(is_kept)
    return arrays


def _weights(archive: Arrays, prefix: str) -> Weights:
    def table(name: str, width: int) -> Table:
        keys = checked(archive, f"{name}_keys", np.uint64)
        if f"{name}_rows" in archive:
            return Table(
                KeyIndex.of(keys), checked(archive, f"{name}_rows", np.float32, len(keys), width)
            )
        rows = np.zeros((len(keys), width), np.float32)
        bits = checked(archive, f"{name}_bits", np.uint8, (rows.size + 7) // 8)
        is_kept = np.unpackbits(bits, count=rows.size).view(bool).reshape(rows.shape)
        rows[is_kept] = checked(archive, f"{name}_values", np.float32, int(is_kept.sum()))
        return Table(KeyIndex.of(keys), rows)

    size = max(len(archive[f"{prefix}transitions"]), 3)
    transitions = checked(archive, f"{prefix}transitions", np.float64, size, size)
    return Weights(
        table(f"{prefix}token", (size - 1) * ROLES),
        table(f"{prefix}segment", size - 1),
        transitions,
    )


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
        dictionaries={
            name: dictionaries.from_arrays(archive, f"dictionary{n}_") for n, name in names
        },
        tables={name: VectorTable(_under(f"table{n}_", archive)) for n, name in tables},
        filter=NaiveBayes.from_arrays(archive, threshold or 0.0) if has_filter else None,
        patterns=[(label, pattern) for label, pattern in meta.get("patterns", ())],
        base_labels=meta["base_labels"],
        vectors=WordVectors(vocab, Fingerprint(**meta["vectors"])) if "vectors" in meta else None,
    )


def _prefixed(prefix: str, arrays: Arrays) -> dict[str, NDArray]:
    return {prefix + name: array for name, array in arrays.items()}


def _under(prefix: str, archive: Arrays) -> dict[str, NDArray]:
    return {key.removeprefix(prefix): archive[key] for key in archive if key.startswith(prefix)}
