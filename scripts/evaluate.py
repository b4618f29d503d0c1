"""Score a pipeline as training did: on the corpus's own tokens and sentence starts.

`spacy evaluate` tokenises the text again and drops the sentence starts, so its figures cannot be
compared with those published for a tokenised corpus.
"""

from pathlib import Path

import spacy
import srsly
import typer
from wasabi import msg


def main(model: Path, corpus: Path, output: Path) -> None:
    nlp = spacy.load(model)
    scores = nlp.evaluate(spacy.registry.readers.get("spacy_semicrf.Corpus.v1")(corpus)(nlp))
    srsly.write_json(output, scores)
    total = {measure: scores[f"ents_{measure}"] or 0.0 for measure in "prf"}
    by_label = [*sorted((scores["ents_per_type"] or {}).items()), ("all", total)]
    rows = [(label, *(f"{100 * own[m]:.1f}" for m in "prf")) for label, own in by_label]
    msg.table(rows, header=("", "precision", "recall", "F1"), aligns=("l", "r", "r", "r"))


if __name__ == "__main__":
    typer.run(main)
