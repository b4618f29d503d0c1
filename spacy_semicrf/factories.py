"""Registration only. Every `Language()` imports this module, so it imports the rest when asked."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from spacy.language import Language
from spacy.util import registry
from thinc.api import Model

from .formats import create_reader
from .pipeline.settings import DEFAULT_CONFIG, JOINT_CONFIG

_META: dict[str, Any] = {
    "assigns": ["doc.ents", "doc.spans", "token.ent_iob", "token.ent_type"],
    "default_score_weights": {"ents_f": 1.0, "ents_p": 0.0, "ents_r": 0.0, "ents_per_type": None},
}


@Language.factory("semicrf_ner", default_config=DEFAULT_CONFIG, **_META)
def make_semicrf_ner(
    nlp: Language,
    name: str,
    model: Model,
    learner: Any,
    overwrite: bool,
    threshold: float,
    spans_key: str | None,
    incorrect_spans_key: str | None,
    skip_chain: bool,
    static_vectors: bool,
    scorer: Callable | None,
    augment: bool = True,
    nested_key: str | None = "sc",
    split_tokens: bool = True,
) -> Any:
    arguments = dict(locals())
    from .pipeline.ner import SemiCRFRecognizer

    return SemiCRFRecognizer(**arguments)


@Language.factory("semicrf_joint", default_config=JOINT_CONFIG, **_META)
def make_semicrf_joint(
    nlp: Language,
    name: str,
    base: Any,
    decoding: str,
    model: Model,
    learner: Any,
    overwrite: bool,
    threshold: float,
    spans_key: str | None,
    incorrect_spans_key: str | None,
    skip_chain: bool,
    static_vectors: bool,
    scorer: Callable | None,
    augment: bool = True,
    nested_key: str | None = "sc",
    split_tokens: bool = True,
) -> Any:
    arguments = dict(locals())
    from .pipeline.joint import JointRecognizer

    return JointRecognizer(**arguments)


def _linear_with(version: str) -> Callable[..., Model]:
    """The linear architectures take the same settings, and differ in their feature set."""

    def make_linear(
        attrs: list[str] = [],  # noqa: B006 (a config shows these defaults; nothing changes them)
        document_features: bool = True,
        features: dict[str, Any] = {},  # noqa: B006
        dictionary_features: list[str] = ["position", "tfidf"],  # noqa: B006
        internal_dictionary: bool = False,
        preceding_entity: bool = False,
        count_feature: bool = False,
        naive_bayes_threshold: float | None = None,
    ) -> Model:
        arguments = {name: value for name, value in locals().items() if name != "version"}
        from .features import feature_set
        from .features.features import Features
        from .features.settings import FeatureSettings
        from .model.encoder import make_architecture

        settings = FeatureSettings(**arguments)
        return make_architecture(Features(getattr(feature_set, version), settings))

    return make_linear


make_linear = registry.architectures("spacy_semicrf.Linear.v1")(_linear_with("V1"))
make_linear_v2 = registry.architectures("spacy_semicrf.Linear.v2")(_linear_with("V2"))


@registry.architectures("spacy_semicrf.Neural.v1")
def make_neural(tok2vec: Model, linear: Model | None = None) -> Model:
    """linear: a block of spacy_semicrf.Linear.v2 or v1. By default it is v1, with its defaults."""
    from .model.encoder import make_architecture, make_encoder

    return make_architecture((linear or make_linear()).attrs["features"], make_encoder(tok2vec))


@registry.misc("spacy_semicrf.AdaGrad.v1")
def make_adagrad(
    learn_rate: float = 0.08,
    dropout: float = 0.25,
    margin: float = 2.5,
    max_epochs: int = 15,
    patience: int = 2,
) -> Any:
    from .training.learners.online import AdaGrad

    return AdaGrad(learn_rate, dropout, margin, max_epochs, patience)


@registry.misc("spacy_semicrf.LBFGS.v1")
def make_lbfgs(
    variance: float = 1.0,
    iterations: int = 25,
    threads: int = 0,
    max_epochs: int = 5,
    patience: int = 2,
) -> Any:
    from .training.learners.lbfgs import LBFGS

    return LBFGS(variance, iterations, threads, max_epochs, patience)


@registry.misc("spacy_semicrf.Perceptron.v1")
def make_perceptron(k: int = 2, beta: float = 0.05, max_epochs: int = 20, patience: int = 3) -> Any:
    from .training.learners.perceptron import Perceptron

    return Perceptron(k, beta, max_epochs, patience)


@registry.misc("spacy_semicrf.HuggingFaceBase.v1")
def make_huggingface_base(
    name: str, revision: str | None = None, device: str = "cpu", temperature: float = 1.5
) -> Any:
    from .external.bases.huggingface import HuggingFace

    return HuggingFace(name, revision=revision, device=device, temperature=temperature)


@registry.tokenizers("spacy_semicrf.Tokenizer.v1")
def create_tokenizer() -> Callable[[Language], Any]:
    from .text.tokenizer import make_tokenizer

    return make_tokenizer


@registry.batchers("spacy_semicrf.WholeCorpus.v1")
def make_whole_corpus_batcher() -> Callable[[Iterable[Any]], Iterator[list[Any]]]:
    return lambda examples: iter([list(examples)])


registry.readers.register("spacy_semicrf.Corpus.v1", func=create_reader)
