"""The default settings. Every `Language()` imports this module, so it imports nothing."""

DEFAULT_CONFIG: dict[str, object] = {
    "overwrite": False,
    "threshold": 0.0,
    "spans_key": "semicrf",
    "incorrect_spans_key": None,
    "nested_key": "sc",
    "split_tokens": True,
    "skip_chain": False,
    "static_vectors": False,
    "augment": True,
    "learner": {"@misc": "spacy_semicrf.AdaGrad.v1"},
    "model": {"@architectures": "spacy_semicrf.Linear.v2"},
    "scorer": {"@scorers": "spacy.ner_scorer.v1"},
}
JOINT_CONFIG = {**DEFAULT_CONFIG, "base": "ner", "decoding": "joint"}
