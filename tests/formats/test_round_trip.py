"""Random corpora, written in each format and saved in each way, read back unchanged."""

import csv
import io
import json
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy.tokens import Doc, DocBin
from spacy.vocab import Vocab

WORDS = ["a", "Köln", "北", "😀", "#", "#1", '"', ",", ";", "&", "<", "O", "7", "-", "B-52"]
SCHEMES = {
    "IOB2": "BBII",
    "BIOES": "SBIE",
    "BILOU": "UBIL",
    "BMES": "SBME",
    "IOB1": "IIII",
}

phrases = st.lists(st.sampled_from(WORDS), min_size=1, max_size=3)
labels = st.sampled_from([None, "PER", "cell_type", "Straße"])
sentences = st.lists(st.tuples(phrases, labels), min_size=1, max_size=4)
# One plain sentence, without which a few awkward tokens have more than one reading.
PLAIN = [(["Ada", "Byron"], "PER"), (["has", "just", "left", "the", "house"], None)]
corpora = st.lists(sentences, max_size=3).map(lambda corpus: [*corpus, PLAIN])
savings = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.sampled_from(["\n", "\r\n", "\r"])
)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=25)


def tagged(sentence, scheme):
    only, first, inner, last = SCHEMES[scheme]
    previous = None
    for words, label in sentence:
        roles = [only] if len(words) == 1 else [first, *inner * (len(words) - 2), last]
        if scheme == "IOB1" and label == previous:
            roles[0] = "B"
        for word, role in zip(words, roles, strict=True):
            yield word, f"{role}-{label}" if label else "O"
        previous = label


def with_offsets(sentence):
    text, spans = "", []
    for words, label in sentence:
        start = len(text)
        text += " ".join(words) + " "
        if label:
            spans.append((start, len(text) - 1, label))
    return text.strip(), spans


def with_tags(sentence, protect=str):
    parts = [(protect(" ".join(words)), label) for words, label in sentence]
    return " ".join(f"<{label}>{text}</{label}>" if label else text for text, label in parts)


def write_json(corpus):
    records = [{"text": text, "label": spans} for text, spans in map(with_offsets, corpus)]
    return {"a": "\n".join(json.dumps(record, ensure_ascii=False) for record in records)}


def write_brat(corpus):
    files = {}
    for i, (text, spans) in enumerate(map(with_offsets, corpus)):
        files[f"{i}.txt"] = text
        files[f"{i}.ann"] = "".join(
            f"T{start}\t{label} {start} {end}\t{text[start:end]}\n" for start, end, label in spans
        )
    return files


def write_xml(corpus):
    return {"a": "<c>\n" + "".join(f"<d>{with_tags(s, escape)}</d>\n" for s in corpus) + "</c>"}


def write_inline(corpus):
    return {f"{i}.txt": with_tags(sentence) + "\n" for i, sentence in enumerate(corpus)}


def write_iob(corpus):
    return {"a": "\n".join(" ".join(map("|".join, tagged(s, "IOB2"))) for s in corpus)}


def save(files, saving):
    encoding, line_end = saving
    return {name: text.replace("\n", line_end).encode(encoding) for name, text in files.items()}


def check(result, corpus):
    assert [text.strip() for text in result.texts] == [with_offsets(s)[0] for s in corpus]
    assert [
        [(ent.start_char, ent.end_char, ent.label_) for ent in doc.ents] for doc in result.docs
    ] == [with_offsets(sentence)[1] for sentence in corpus]
    assert result.unknown == []


@pytest.mark.parametrize("write", [write_json, write_brat, write_xml, write_inline, write_iob])
@seeded
@given(corpus=corpora, saving=savings)
def test_text_formats(read, write, corpus, saving):
    check(read(save(write(corpus), saving)), corpus)


@pytest.mark.parametrize("scheme", SCHEMES)
@seeded
@given(
    corpus=corpora,
    saving=savings,
    separator=st.sampled_from("\t ,;"),
    quoting=st.sampled_from([None, csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    numbered=st.booleans(),
    tag_first=st.booleans(),
)
def test_columns(read, scheme, corpus, saving, separator, quoting, numbered, tag_first):
    rows = []
    for sentence in corpus:
        for i, cells in enumerate(tagged(sentence, scheme), 1):
            rows.append([str(i)] * numbered + list(cells[::-1] if tag_first else cells))
        rows.append([])
    file = io.StringIO()
    if quoting is None:
        file.writelines(separator.join(row) + "\n" for row in rows)
    else:
        csv.writer(file, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    check(read(save({"a": file.getvalue()}, saving)), corpus)


@seeded
@given(corpus=corpora)
def test_spacy(read, corpus):
    pairs = [zip(*tagged(sentence, "IOB2"), strict=True) for sentence in corpus]
    docs = [Doc(Vocab(), words=list(words), ents=list(tags)) for words, tags in pairs]
    check(read(DocBin(docs=docs).to_bytes()), corpus)


@pytest.mark.parametrize("write", [write_json, write_brat, write_xml, write_inline, write_iob])
@seeded
@given(corpus=corpora, place=st.integers(0, 200), damage=st.binary(max_size=3))
def test_damage_gives_docs_or_an_error_that_names_the_file(read, write, corpus, place, damage):
    files = save(write(corpus), ("utf-8", "\n"))
    name, data = files.popitem()
    place %= len(data)
    try:
        assert read(files | {name: data[:place] + damage + data[place + 2 :]}).docs
    except ValueError as error:
        assert "data" in str(error).partition(": ")[0]
