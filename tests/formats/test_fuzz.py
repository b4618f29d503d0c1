"""Harmless changes alter nothing, and damage gives what is left or an error that names the file.

FUZZ_ROUNDS makes the tests longer.
"""

import json
import os
import random
import re
from collections import Counter

import pytest

from spacy_semicrf.formats.corpus import FORMATS, load_corpus, load_records
from spacy_semicrf.formats.records import Options
from spacy_semicrf.lexicon.dictionary.sources import read_entries

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "25"))
ENTITIES = [("Ada Byron", "PER"), ("Oslo", "LOC"), ("Bo", "PER")]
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
    {"schema": {"spans": "entities.*"}},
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


def with_more_keys(value, rng):
    """Give each record a field that has nothing to do with entities, and shuffle its keys."""
    if isinstance(value, list):
        return [with_more_keys(item, rng) for item in value]
    if not isinstance(value, dict) or not isinstance(value.get("text"), str):
        return value
    extra = rng.choice([("seen", True), ("year", 2020), ("topic", "news"), ("meta", {"n": 1})])
    return dict(rng.sample([*value.items(), extra], len(value) + 1))


def save(path, text):
    path.unlink(missing_ok=True)  # Writing over a file makes some file systems wait for the disk.
    path.write_text(text, "utf-8")


def check(load, name):
    """Return the entities, or None if the input was refused."""
    try:
        corpus = load()
        assert len(corpus.docs) == len(corpus.texts)
    except ValueError as error:
        assert name in str(error)
        return None
    entities = [(t.text[a:b], label) for t in corpus.texts for a, b, label in t.mentions]
    assert all(label and text.strip() for text, label in entities)
    return entities


def test_harmless_changes_alter_no_entity(read, shape):
    name, content = shape
    rng, values = random.Random(name), values_of(content)
    for _ in range(1 + ROUNDS // 10):
        text = content
        if values:
            text = "\n".join(json.dumps(with_more_keys(value, rng)) for value in values)
        for word in ("left", "came"):
            text = text.replace(word, "".join(rng.choices("aeklmnrstäж", k=4)))
        assert read(text, name).mentions == ENTITIES, text


def test_damaged_files_are_refused_or_keep_their_meaning(english, shapes, tmp_path):
    outcomes = Counter()
    for name, content in shapes.items():
        rng, path, values = random.Random(name), tmp_path / name, values_of(content)
        for _ in range(ROUNDS):
            text = damaged(content, rng)
            if values and rng.random() < 0.7:
                text = "\n".join(json.dumps(changed(value, rng)) for value in values)
            save(path, text)
            options = Options(rng.choice([*FORMATS, *[None] * 60]), **rng.choice(OPTIONS))
            entities = check(lambda: load_corpus(path, english, options), name)  # noqa: B023
            outcomes["refused" if entities is None else "read"] += 1
            outcomes.update("kept" if own in ENTITIES else "other" for own in entities or ())
    # Damage to a name or a label makes another entity, which no reader can know.
    assert outcomes["read"] > outcomes["refused"] / 4
    assert outcomes["kept"] > max(1.5 * outcomes["read"], 4 * outcomes["other"])


@pytest.mark.parametrize("format", FORMATS)
def test_noise_in_each_format(english, format, tmp_path):
    rng, path = random.Random(format), tmp_path / "noise.txt"
    for _ in range(ROUNDS):
        save(path, "".join(rng.choices(PIECES, k=rng.randrange(30))))
        check(lambda: load_corpus(path, english, Options(format)), path.name)


def test_any_objects_in_memory(english):
    rng = random.Random(0)
    pair, read = ["Bo came to us", {"entities": [[0, 2, "PER"]]}], 0
    for _ in range(10 * ROUNDS):
        records = [rng.choice([any_value(rng), changed(pair, rng)]) for _ in range(3)]
        entities = check(lambda: load_records(records, english, Options()), "the list")  # noqa: B023
        assert entities is None or entities.count(("Bo", "PER")) >= (pair in records)
        read += entities is not None
    assert read > ROUNDS / 2


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["names.txt", "names.csv", "names.tsv", "names.jsonl"])
def test_damaged_dictionaries(name, tmp_path):
    rng, path = random.Random(name), tmp_path / name
    samples = ['name,id\n"Oslo, N",1\nBo,2\n', "Q1\tOslo\n", '{"pattern": [{"LOWER": "oslo"}]}\n']
    for _ in range(4 * ROUNDS):
        save(path, damaged(rng.choice(samples), rng))
        try:
            entries = read_entries(path, name)
        except ValueError as error:
            assert name in str(error)
        else:
            assert entries and all(entry.strip() for entry, _ in entries)
