import json
import random
import string

import numpy as np
import pytest
import spacy
import torch
import transformers
from samples import f_score, marked, visits
from spacy.tokens import Doc, DocBin
from typer.testing import CliRunner

from spacy_semicrf.cli import app
from spacy_semicrf.external.teachers import encoder, label
from spacy_semicrf.external.teachers.fine_tuned import FineTuned
from spacy_semicrf.external.teachers.store import VARIABLE

NLP = spacy.blank("en")
SIZES = {"hidden_size": 32, "num_hidden_layers": 1, "num_attention_heads": 2}


@pytest.fixture(autouse=True)
def no_cache(monkeypatch):
    monkeypatch.setenv(VARIABLE, "")


def save_bert(folder):
    """An untrained BERT whose pieces are letters, and which holds 40 of them."""
    pieces = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "to", "left", "met", "in"]
    pieces += [*string.ascii_letters, *(f"##{letter}" for letter in string.ascii_letters)]
    (folder / "vocab.txt").write_text("\n".join(pieces))
    tokenizer = transformers.BertTokenizerFast.from_pretrained(folder, do_lower_case=False)
    tokenizer.save_pretrained(folder)
    config = transformers.BertConfig(
        vocab_size=len(pieces), intermediate_size=64, max_position_embeddings=44, **SIZES
    )
    torch.manual_seed(0)
    model = transformers.BertForMaskedLM(config)
    # As after pretraining, a piece counts for more than its position.
    torch.nn.init.normal_(model.get_input_embeddings().weight)
    model.save_pretrained(folder)
    return folder


@pytest.fixture(scope="module")
def bert(tmp_path_factory):
    return save_bert(tmp_path_factory.mktemp("bert"))


def spans(doc):
    return [(entity.start, entity.end, entity.label_) for entity in doc.ents]


def test_it_learns_from_a_few_partly_labelled_docs_and_tags_long_ones(bert, capsys):
    state = random.Random(0)
    phrases = ["met", "[Bo Li]PER", "in", "[Rome]LOC", "left", "\n"]
    gold, *train = (marked(" ".join(state.choices(phrases, k=k))) for k in [200, *[30] * 8])
    # Were unknown tokens learnt as outside, most of the places would be.
    for doc in train[3:]:
        places = [entity for entity in doc.ents if entity.label_ == "LOC"]
        doc.set_ents([], missing=places, default="unmodified")
    odd = Doc(NLP.vocab, words=["\u200b", "東京", "[SEP]", "x" * 5000])
    long, *others = label(f"hf:{bert}", [gold, "", odd], nlp=NLP, train=train)
    assert spans(long) == spans(gold)
    assert [len(doc) for doc in others] == [0, 4]
    assert "fine-tuning" in capsys.readouterr().err


def test_the_command_takes_it_as_a_teacher(bert, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DocBin(docs=visits(20)).to_disk("data.spacy")
    (tmp_path / "texts.txt").write_text("\n".join(doc.text for doc in visits(30, seed=2)))
    command = [
        "train",
        "data.spacy",
        "model",
        "--unlabelled",
        "texts.txt",
        "--teacher",
        f"hf:{bert}",
    ]
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    assert "fine-tuning" in result.stderr
    assert "the unlabelled text: held-out F1 is" in result.stderr
    assert f_score(spacy.load("model"), visits(10, seed=1)) > 0.8


def test_the_seed_alone_decides(bert, monkeypatch):
    monkeypatch.setattr(encoder, "_FEWEST_STEPS", 5)
    docs = visits(8)
    state = torch.get_rng_state()
    first, again, other = (
        np.concatenate(FineTuned(str(bert), docs, seed).probabilities(docs)) for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert torch.equal(torch.get_rng_state(), state)


def test_padding_changes_nothing(bert, monkeypatch):
    monkeypatch.setattr(encoder, "_FEWEST_STEPS", 5)
    teacher, short = FineTuned(str(bert), visits(8), 0), marked("in Rome")
    [alone] = teacher.probabilities([short])
    assert teacher.probabilities([*visits(2), short])[2] == pytest.approx(alone, abs=1e-3)


def test_chinese_words_get_no_piece_for_a_space(tmp_path):
    without_tokenizer(save_bert(tmp_path))
    vocab = [[piece, -1.0] for piece in ["<unk>", "▁", "北", "京", "a"]]
    splitter = {"type": "Metaspace", "replacement": "▁", "prepend_scheme": "always"}
    model = {"type": "Unigram", "unk_id": 0, "vocab": vocab}
    file = tmp_path / "tokenizer.json"
    file.write_text(json.dumps({"added_tokens": [], "pre_tokenizer": splitter, "model": model}))
    transformers.PreTrainedTokenizerFast(tokenizer_file=str(file)).save_pretrained(tmp_path)
    assert encoder.Encoder(str(tmp_path)).split(["北京", "a", "京"]) == [[2, 3], [1, 4], [3]]


def pickled(folder):
    (folder / "model.safetensors").unlink()
    torch.save({}, folder / "pytorch_model.bin")


def without_tokenizer(folder):
    for path in [*folder.glob("tokenizer*"), *folder.glob("vocab*")]:
        path.unlink()


def with_more_layers(folder):
    config = transformers.AutoConfig.from_pretrained(folder, num_hidden_layers=2)
    config.save_pretrained(folder)


@pytest.mark.parametrize(
    "spoil",
    [
        pickled,
        without_tokenizer,
        with_more_layers,
        lambda folder: (folder / "model.safetensors").write_text("cut"),
        lambda folder: (folder / "config.json").unlink(),
        lambda folder: folder.rename(folder.with_name(folder.name + "-gone")),
    ],
)
def test_a_bad_model_is_named_with_the_cure(tmp_path, spoil):
    spoil(save_bert(tmp_path))
    with pytest.raises((OSError, ValueError), match=f"{tmp_path.name}'.*Give the hub name"):
        list(label(f"hf:{tmp_path}", ["a"], nlp=NLP, train=visits(2)))
