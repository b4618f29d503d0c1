"""Any input gives Docs, or a ValueError that names the file. FUZZ_ROUNDS makes the tests longer."""

import json
import os
import random
import re

import pytest

from spacy_semicrf.formats.corpus import FORMATS, load_corpus, load_records
from spacy_semicrf.formats.records import Options
from spacy_semicrf.lexicon.dictionary.sources import read_entries

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "25"))
PIECES = [
    *"[]{}()<>\"',;:|/\\#*&=-_\t\n\r .0",
    *["", "\n\n", "O", "B-", "I-X", "-1", "99", "1e999", "9" * 30, "²", "😀", "\\ud83d", "\x1c"],
    *["null", "NaN", "true", "[]", "{}", '""', "text", "label", "spans", "start", "tokens", "中"],
]
KEYS = [
    *["text", "tokens", "spans", "entities", "label", "labels", "start", "end", "id", "data"],
    *["annotations", "result", "value", "answer", "meta", "ner", "offset", "infons", "", "0"],
]
VALUES = [None, True, -1, 0, 2, 9, 1.5, 10**30, float("nan"), "", " ", "O", "B-PER", "Bo", "[1]"]
OPTIONS = [
    *[{}] * 8,
    {"strict": True},
    {"text_key": "text"},
    {"entities_key": "entities"},
    {"tag_column": 2},
    {"label_names": ["O", "B-X"]},
    {"ignore_labels": ["PER"]},
]


def damaged(content, rng):
    pieces = re.findall(r"\w+|\W", content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(pieces) + 1)
        end = start + rng.choice([0, 1, 1, 1, 4, 30, 1000])
        pieces[start:end] = rng.choice([[rng.choice(PIECES)], [rng.choice(pieces or [""])], []])
    return "".join(pieces)


def any_value(rng, depth=0):
    kind, size = rng.randrange(3 if depth < 3 else 1), rng.randrange(4)
    if kind == 0:
        return rng.choice(VALUES)
    items = [any_value(rng, depth + 1) for _ in range(size)]
    return items if kind == 1 else dict(zip(rng.sample(KEYS, size), items, strict=True))


def changed(value, rng):
    """Keep a value's syntax, and change what it says."""
    if rng.random() < 0.04:
        return any_value(rng)
    if isinstance(value, list):
        return [changed(item, rng) for item in value if rng.random() > 0.03]
    if isinstance(value, dict):
        keys = [key if rng.random() > 0.05 else rng.choice(KEYS) for key in value]
        return {key: changed(item, rng) for key, item in zip(keys, value.values(), strict=True)}
    return value


def values_of(content):
    for lines in ([content], content.splitlines()):
        try:
            return [json.loads(line) for line in lines]
        except ValueError:
            continue
    return None


def check(load, name):
    try:
        docs = load().docs
    except ValueError as error:
        assert name in str(error)
    else:
        assert all(entity.label_ and entity.text.strip() for doc in docs for entity in doc.ents)


def test_damaged_files(english, shape, tmp_path):
    name, content = shape
    rng, path, values = random.Random(name), tmp_path / name, values_of(content)
    for _ in range(ROUNDS):
        text = damaged(content, rng)
        if values and rng.random() < 0.7:
            text = "\n".join(json.dumps(changed(value, rng)) for value in values)
        path.write_text(text, "utf-8")
        format = rng.choice([*FORMATS, *[None] * 60])
        options = Options(format, **rng.choice(OPTIONS))
        check(lambda: load_corpus(path, english, options), name)  # noqa: B023


@pytest.mark.parametrize("format", FORMATS)
def test_noise_in_each_format(english, format, tmp_path):
    rng, path = random.Random(format), tmp_path / "noise.txt"
    for _ in range(ROUNDS):
        path.write_text("".join(rng.choices(PIECES, k=rng.randrange(30))), "utf-8")
        check(lambda: load_corpus(path, english, Options(format)), path.name)


def test_any_objects_in_memory(english):
    rng = random.Random(0)
    pair = ["Bo came to us", {"entities": [[0, 2, "PER"]]}]
    for _ in range(10 * ROUNDS):
        records = [rng.choice([any_value(rng), changed(pair, rng)]) for _ in range(3)]
        check(lambda: load_records(records, english, Options()), "the list")  # noqa: B023


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["names.txt", "names.csv", "names.tsv", "names.jsonl"])
def test_damaged_dictionaries(name, tmp_path):
    rng, path = random.Random(name), tmp_path / name
    samples = ['name,id\n"Oslo, N",1\nBo,2\n', "Q1\tOslo\n", '{"pattern": [{"LOWER": "oslo"}]}\n']
    for _ in range(4 * ROUNDS):
        path.write_text(damaged(rng.choice(samples), rng), "utf-8")
        try:
            entries = read_entries(path, name)
        except ValueError as error:
            assert name in str(error)
        else:
            assert entries and all(entry.strip() for entry, _ in entries)
