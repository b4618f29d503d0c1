"""Registration only. Every `Language()` imports this module, so it imports the rest when asked."""

from collections.abc import Callable
from typing import Any

from spacy.language import Language
from spacy.util import registry
from thinc.api import Model

from .formats.reader import create_reader

DEFAULT_CONFIG = {
    "overwrite": False,
    "threshold": 0.0,
    "spans_key": "semicrf",
    "incorrect_spans_key": None,
    "learner": {"@misc": "spacy_semicrf.AdaGrad.v1"},
    "model": {"@architectures": "spacy_semicrf.Linear.v1"},
    "scorer": {"@scorers": "spacy.ner_scorer.v1"},
}


@Language.factory(
    "semicrf_ner",
    assigns=["doc.ents", "doc.spans", "token.ent_iob", "token.ent_type"],
    default_config=DEFAULT_CONFIG,
    default_score_weights={"ents_f": 1.0, "ents_p": 0.0, "ents_r": 0.0, "ents_per_type": None},
)
def make_semicrf_ner(
    nlp: Language,
    name: str,
    model: Model,
    learner: Any,
    overwrite: bool,
    threshold: float,
    spans_key: str,
    incorrect_spans_key: str | None,
    scorer: Callable | None,
) -> Any:
    from .pipeline.ner import SemiCRFRecognizer

    return SemiCRFRecognizer(
        nlp,
        name,
        model=model,
        learner=learner,
        scorer=scorer,
        overwrite=overwrite,
        threshold=threshold,
        spans_key=spans_key,
        incorrect_spans_key=incorrect_spans_key,
    )


@registry.architectures("spacy_semicrf.Linear.v1")
def make_linear(
    attrs: list[str] = [],  # noqa: B006 (a config shows these defaults, and nothing changes them)
    document_features: bool = True,
    features: dict[str, Any] = {},  # noqa: B006
    dictionary_features: list[str] = ["position", "tfidf"],  # noqa: B006
    internal_dictionary: bool = False,
) -> Model:
    from .features.extractor import Features, FeatureSettings
    from .model.architecture import linear

    settings = FeatureSettings(
        attrs, document_features, features, dictionary_features, internal_dictionary
    )
    return linear(Features(settings))


@registry.misc("spacy_semicrf.AdaGrad.v1")
def make_adagrad(
    learn_rate: float = 0.08,
    dropout: float = 0.25,
    margin: float = 2.5,
    max_epochs: int = 15,
    patience: int = 2,
) -> Any:
    from .learners.adagrad import AdaGrad

    return AdaGrad(learn_rate, dropout, margin, max_epochs, patience)


registry.readers.register("spacy_semicrf.Corpus.v1", func=create_reader)
