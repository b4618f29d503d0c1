"""A pipeline of each saved format still gives what it gave when it was written.

Its components use every kind of array and feature between them. Never write one anew: a change
that fails here needs a new format or architecture, and a migration.
"""

from pathlib import Path

import pytest
import spacy
import srsly

from spacy_semicrf.pipeline.storage import FORMAT


def found(nlp, text):
    """Each component's entities and rivals, and their confidences."""
    doc, spans, scores = nlp.make_doc(text), [], []
    for name, component in nlp.pipeline:
        group = component(doc).spans[name]
        matches = {(ent.start, ent.end, ent.label_): ent._.semicrf_match for ent in doc.ents}
        for span, score in zip(group, group.attrs["scores"], strict=True):
            key = span.start, span.end, span.label_
            spans.append([name, *key, key in matches, (matches.get(key) or {}).get("id")])
            scores.append(score)
    return spans, scores


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_saved_pipeline_gives_its_old_output(version, saved_again, tmp_path):
    folder = Path(__file__).parent / f"format-{version}"
    nlp = spacy.load(folder / "pipeline")
    if saved_again:
        nlp.to_disk(tmp_path)
        nlp = spacy.load(tmp_path)
    for record in srsly.read_jsonl(folder / "expected.jsonl"):
        spans, scores = found(nlp, record["text"])
        assert spans == [span[:-1] for span in record["spans"]]
        assert scores == pytest.approx([span[-1] for span in record["spans"]], abs=1e-3)
