"""The window of a Hugging Face base, against what tiny random models of each kind accept."""

import numpy as np
import pytest
import tokenizers
import transformers

from spacy_semicrf.external.bases.transformer import Transformer

SMALL = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 8}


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
def test_a_full_window_runs(tmp_path, kind, settings, window, is_limit):
    words = {"<s>": 0, "<pad>": 1, "</s>": 2, "a": 3}
    tokenizer = tokenizers.Tokenizer(tokenizers.models.WordLevel(words, "a"))
    tokenizer.post_processor = tokenizers.processors.TemplateProcessing(
        "<s> $A </s>", special_tokens=[("<s>", 0), ("</s>", 2)]
    )
    fast = transformers.PreTrainedTokenizerFast(tokenizer_object=tokenizer, pad_token="<pad>")
    config = transformers.AutoConfig.for_model(kind, vocab_size=9, num_labels=3, **settings)
    transformers.AutoModelForTokenClassification.from_config(config).save_pretrained(tmp_path)
    fast.save_pretrained(tmp_path)

    classifier = Transformer(str(tmp_path), None, "cpu")
    assert classifier.window == window
    assert classifier.score([np.full(window, 3)])[0].shape == (window, 3)
    if is_limit:
        with pytest.raises((IndexError, RuntimeError)):
            classifier.score([np.full(window + 1, 3)])
