"""Print the CPU time of rounds of `teach` on 500 labelled and 10,000 open sentences of CoNLL-2003.

It makes a project on the Label Studio server at URL, and deletes it afterwards. The token is in
LABEL_STUDIO_API_KEY. A round is a whole process with --once, and the server's time is not in it.
Further options, such as --rules, go to `teach`.
"""

import os
import random
import subprocess
import sys
import time
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import spacy
from spacy.tokens import Span

from spacy_semicrf.tools.teach.server import TOKEN_VARIABLE, Server

from .clock import cpu_seconds
from .corpora import Corpus

LABELLED, OPEN = 500, 10_000
LABELS = "".join(f'<Label value="{label}"/>' for label in ("PER", "ORG", "LOC", "MISC"))
INTERFACE = (
    f'<View><Labels name="label" toName="text">{LABELS}</Labels>'
    '<Text name="text" value="$text"/></View>'
)


def annotation(sentence: Span) -> dict[str, Any]:
    first = sentence.start_char
    values = (
        {"start": ent.start_char - first, "end": ent.end_char - first, "labels": [ent.label_]}
        for ent in sentence.ents
    )
    region = {"from_name": "label", "to_name": "text", "type": "labels"}
    return {"result": [region | {"value": value} for value in values]}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.teaching", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds a folder for each corpus")
    parser.add_argument("url")
    arguments, options = parser.parse_known_args()
    docs = Corpus(arguments.data, "conll2003").read("train", spacy.blank("en"))
    sentences = random.Random(0).sample([s for doc in docs for s in doc.sents], LABELLED + OPEN)
    tasks = [
        {"data": {"text": own.text}, "annotations": [annotation(own)] * (number < LABELLED)}
        for number, own in enumerate(sentences)
    ]
    server = Server(arguments.url, os.environ.get(TOKEN_VARIABLE, ""))
    project = server.call("POST", "projects/", {"title": "Timing", "label_config": INTERFACE})["id"]
    try:
        server.call("POST", f"projects/{project}/import", tasks)
        with TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "spacy", "semicrf", "teach", arguments.url]
            command += [str(project), f"{folder}/model", "--once", *options]
            for _ in range(2):  # The first may have to compile.
                start = time.perf_counter()
                seconds = cpu_seconds(lambda: subprocess.run(command, check=True))
                print(f"{seconds:.1f} s of CPU time, in {time.perf_counter() - start:.0f} s")
    finally:
        server.call("DELETE", f"projects/{project}/")


if __name__ == "__main__":
    main()
