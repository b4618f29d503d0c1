import copy
import io
import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
import spacy
from samples import output


def rewrite(path, **changes):
    with np.load(path) as archive:
        arrays = dict(archive)
    meta = json.loads(arrays["meta"].tobytes()) | changes.pop("meta", {})
    np.savez(
        path, **arrays | changes | {"meta": np.frombuffer(json.dumps(meta).encode(), np.uint8)}
    )


@pytest.fixture
def file(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "copy") / "semicrf_ner" / "model.npz"


def through_bytes(nlp, _):
    return spacy.util.load_model_from_config(nlp.config).from_bytes(nlp.to_bytes())


def through_disk(nlp, path):
    nlp.to_disk(path)
    return spacy.load(path)


def through_pickle(nlp, _):
    return pickle.loads(pickle.dumps(nlp))


def through_a_copy(nlp, _):
    return copy.deepcopy(nlp)


def through_sourcing(nlp, _):
    other = spacy.blank("en")
    other.add_pipe("semicrf_ner", name="renamed", source=nlp)
    return other


@pytest.mark.parametrize(
    "journey", [through_bytes, through_disk, through_pickle, through_a_copy, through_sourcing]
)
def test_a_model_arrives_whole(corpus, texts, tmp_path, journey):
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner").fit(corpus["dev"])
    expected = output(nlp.pipe(texts))
    assert output(journey(nlp, tmp_path).pipe(texts)) == expected


def test_an_untrained_pipeline_can_be_saved_and_stays_untrained(tmp_path):
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner").add_label("X")
    loaded = through_disk(nlp, tmp_path)
    assert loaded.pipe_labels == {"semicrf_ner": ["X"]}
    with pytest.raises(ValueError, match="not trained"):
        loaded("text")


def test_a_setting_changed_on_the_component_is_saved_and_can_be_overridden(trained, tmp_path):
    component = trained.get_pipe("semicrf_ner")
    component.threshold, component.spans_key = 0.75, "mine"
    trained.to_disk(tmp_path)
    loaded = spacy.load(tmp_path).get_pipe("semicrf_ner")
    assert (loaded.threshold, loaded.spans_key) == (0.75, "mine")
    overridden = spacy.load(tmp_path, config={"components.semicrf_ner.threshold": 0.25})
    assert overridden.get_pipe("semicrf_ner").threshold == 0.25


def test_a_label_added_after_training_is_saved_and_never_predicted(trained, texts, tmp_path):
    expected = output(trained.pipe(texts))
    trained.get_pipe("semicrf_ner").add_label("later")
    loaded = through_disk(trained, tmp_path)
    assert loaded.pipe_labels["semicrf_ner"][-1] == "later"
    assert output(loaded.pipe(texts)) == expected


@pytest.mark.parametrize("share", [0, 0.0001, 0.5, 0.9999])
def test_a_file_cut_short_is_named(file, share):
    data = file.read_bytes()
    file.write_bytes(data[: int(share * len(data))])
    with pytest.raises(ValueError, match=r"model\.npz is cut short or damaged\. Copy"):
        spacy.load(file.parent.parent)


def test_a_changed_byte_is_noticed(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        spacy.load(file.parent.parent)


def test_a_missing_file_is_named(file):
    file.unlink()
    with pytest.raises(OSError, match=r"model\.npz is missing"):
        spacy.load(file.parent.parent)


def test_a_newer_format_asks_for_an_upgrade(file):
    rewrite(file, meta={"format": 99})
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        spacy.load(file.parent.parent)


@pytest.mark.parametrize(
    "change",
    [
        {"layer0_token_values": np.zeros(3, np.float32)},
        {"layer0_token_bits": np.zeros(3, np.uint8)},
        {"familiar_counts": np.zeros(0, np.uint8)},
        {"layer0_transitions": np.full((6, 6), np.nan)},
        {"layer0_transitions": np.array([io.BytesIO()], object)},
        {"meta": {"labels": []}},
    ],
)
def test_wrong_arrays_and_pickles_are_refused(file, change):
    rewrite(file, **change)
    with pytest.raises(ValueError, match="damaged"):
        spacy.load(file.parent.parent)


def test_other_features_than_in_training_are_refused(saved):
    with pytest.raises(ValueError, match="was trained with the features"):
        spacy.load(saved, config={"components.semicrf_ner.model.attrs": ["TAG"]})


def test_spacy_loads_no_numba_until_a_component_is_made_and_needs_no_import():
    script = """
import sys, spacy, spacy.cli
from spacy.tokens import Span
nlp = spacy.blank("en")
spacy.util.registry.cli.get_all()
print("numba" in sys.modules, "scipy" in sys.modules, Span.has_extension("semicrf_confidence"))
nlp.add_pipe("semicrf_ner")
print(Span.has_extension("semicrf_confidence"))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.split() == ["False", "False", "False", "True"], result.stderr
