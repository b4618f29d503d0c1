"""A pipeline of each saved format still gives what it gave when it was written.

Its components use every kind of array and feature between them. Never write one anew: a change
that fails here needs a new format or architecture, and a migration.
"""

from pathlib import Path

import pytest
import saved_code  # noqa: F401 (it registers what the pipelines name)
import spacy
import srsly

from spacy_semicrf.model.storage import FORMAT


def found(nlp, text, recorded):
    """Each component's entities and rivals, and their confidences, in the recorded groups."""
    doc, spans, scores = nlp.make_doc(text), [], []
    for name, component in nlp.pipeline:
        doc = component(doc)
        matches = {(ent.start, ent.end, ent.label_): ent._.semicrf_match for ent in doc.ents}
        for group in (doc.spans[key] for key in (name, f"{name}_base") if key in recorded):
            for span, score in zip(group, group.attrs["scores"], strict=True):
                key = span.start, span.end, span.label_
                spans.append([group.name, *key, key in matches, (matches.get(key) or {}).get("id")])
                scores.append(score)
    return spans, scores


@pytest.mark.parametrize("name", [*(f"format-{n + 1}" for n in range(FORMAT)), "format-1-more"])
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_saved_pipeline_gives_its_old_output(name, saved_again, tmp_path):
    folder = Path(__file__).parent / name
    nlp = spacy.load(folder / "pipeline")
    if saved_again:
        nlp.to_disk(tmp_path)
        nlp = spacy.load(tmp_path)
    records = list(srsly.read_jsonl(folder / "expected.jsonl"))
    recorded = {span[0] for record in records for span in record["spans"]}
    for record in records:
        spans, scores = found(nlp, record["text"], recorded)
        assert spans == [span[:-1] for span in record["spans"]]
        assert scores == pytest.approx([span[-1] for span in record["spans"]], abs=1e-3)
