"""Print a text's entities, with their confidences and the dictionary entries that they match."""

from pathlib import Path

import spacy
import typer
from wasabi import msg


def main(model: Path, text: Path) -> None:
    doc = spacy.load(model)(text.read_text(encoding="utf-8"))
    rows = []
    for ent in doc.ents:
        match = ent._.semicrf_match
        entry = "{entry} ({id}, {similarity:.2f})".format(**match) if match else ""
        confidence = ent._.semicrf_confidence
        rows.append(
            (ent.text, ent.label_, "" if confidence is None else f"{confidence:.2f}", entry)
        )
    print(doc.text)
    msg.table(rows, header=("entity", "label", "confidence", "nearest entry"), max_col=60)


if __name__ == "__main__":
    typer.run(main)
