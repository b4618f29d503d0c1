"""The Hugging Face wrapper, on tiny random models."""

import http.server
import json
import threading

import huggingface_hub
import numpy as np
import pytest
import tokenizers
import torch
import transformers

from spacy_semicrf.external.teachers import encoder
from spacy_semicrf.external.transformer import Transformer

SMALL = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 8}


def save(folder, kind, settings):
    words = {"<s>": 0, "<pad>": 1, "</s>": 2, "a": 3}
    tokenizer = tokenizers.Tokenizer(tokenizers.models.WordLevel(words, "a"))
    tokenizer.post_processor = tokenizers.processors.TemplateProcessing(
        "<s> $A </s>", special_tokens=[("<s>", 0), ("</s>", 2)]
    )
    fast = transformers.PreTrainedTokenizerFast(tokenizer_object=tokenizer, pad_token="<pad>")
    config = transformers.AutoConfig.for_model(kind, vocab_size=9, num_labels=3, **settings)
    transformers.AutoModelForTokenClassification.from_config(config).save_pretrained(folder)
    fast.save_pretrained(folder)


@pytest.mark.parametrize(
    ("kind", "settings", "window", "is_limit"),
    [
        ("bert", SMALL | {"max_position_embeddings": 64}, 62, True),
        ("roberta", SMALL | {"max_position_embeddings": 130}, 126, True),
        ("xlm-roberta", SMALL | {"max_position_embeddings": 514}, 510, True),
        ("mpnet", SMALL | {"max_position_embeddings": 66}, 62, True),
        ("xlnet", {"d_model": 8, "n_layer": 1, "n_head": 2, "d_inner": 8}, 510, False),
    ],
)
def test_a_full_window_runs(tmp_path, monkeypatch, kind, settings, window, is_limit):
    save(tmp_path, kind, settings)
    classifier = Transformer(str(tmp_path), None, "cpu")
    assert classifier.window == window
    assert classifier.score([np.full(window, 3)])[0, :window].shape == (window, 3)
    if is_limit:
        with pytest.raises((IndexError, RuntimeError)):
            classifier.score([np.full(window + 1, 3)])

    monkeypatch.setattr(encoder, "_FEWEST_STEPS", 1)
    teacher, words = encoder.Encoder(str(tmp_path)), ["a"] * 400
    assert teacher.window == min(window, 190)
    teacher.learn([words], [np.arange(400) % 5], 5, seed=0)
    assert teacher.probabilities([words])[0].sum(axis=1) == pytest.approx(np.ones(400))


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """A folder that a hub on this machine serves as the model "some/model"."""
    folder = tmp_path / "served"

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            file = folder / self.path.rpartition("/")[2]
            content = file.read_bytes() if file.is_file() else b""
            self.send_response(200 if content else 404)
            self.send_header(*("ETag", file.name) if content else ("X-Error-Code", "EntryNotFound"))
            self.send_header("X-Repo-Commit", "a" * 40)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return content

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        url, constants = f"http://127.0.0.1:{server.server_port}", huggingface_hub.constants
        template = constants.HUGGINGFACE_CO_URL_TEMPLATE.replace(constants.ENDPOINT, url)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "ENDPOINT", url)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
        yield folder
        server.shutdown()


@pytest.mark.parametrize("load", [Transformer, encoder.Encoder])
def test_a_hub_model_with_only_pickled_weights_is_not_converted(hub, monkeypatch, load):
    def convert(*_, **__):
        pytest.fail("The hub was asked to convert the model.")

    monkeypatch.setattr(transformers.modeling_utils, "auto_conversion", convert)
    monkeypatch.delenv("DISABLE_SAFETENSORS_CONVERSION", raising=False)
    save(hub, "bert", SMALL)
    (hub / "model.safetensors").rename(hub / "pytorch_model.bin")
    with pytest.raises(OSError, match=r"model.safetensors for 'hf:some/model'.*Give the hub name"):
        load("some/model")


def test_a_config_cannot_name_pickled_weights(tmp_path):
    save(tmp_path, "bert", SMALL)
    expected = Transformer(str(tmp_path)).score([np.full(4, 3)])
    torch.save({}, tmp_path / "adapter_model.bin")
    config = json.loads((tmp_path / "config.json").read_text())
    config["transformers_weights"] = "adapter_model.bin"
    (tmp_path / "config.json").write_text(json.dumps(config))
    assert np.array_equal(Transformer(str(tmp_path)).score([np.full(4, 3)]), expected)
