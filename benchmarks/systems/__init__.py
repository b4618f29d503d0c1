"""The systems compared, by name."""

from typing import Any

from spacy_semicrf.lexicon.dictionary.library import SIMILARITIES

from .crfsuite import Crfsuite
from .interface import System
from .ner import Ner
from .ready_made import GeneralModel, Ruler
from .semicrf import Joint, Semicrf
from .teacher import Teacher

SEMICRF, CRFSUITE, NER = Semicrf(), Crfsuite(), Ner()
TABLES = "en_core_web_lg", "hf:google-bert/bert-base-cased"
TEACHER = "hf:distilbert/distilroberta-base"

_BERT = {"@misc": "spacy_semicrf.HuggingFaceBase.v1", "name": "dslim/bert-base-NER"}
# The tok2vec of `spacy init config --pipeline ner`, as the peer has it.
_CNN = {
    "@architectures": "spacy.Tok2Vec.v2",
    "embed": {
        "@architectures": "spacy.MultiHashEmbed.v2",
        "width": 96,
        "attrs": ["NORM", "PREFIX", "SUFFIX", "SHAPE"],
        "rows": [5000, 1000, 2500, 2500],
        "include_static_vectors": False,
    },
    "encode": {
        "@architectures": "spacy.MaxoutWindowEncoder.v2",
        "width": 96,
        "depth": 4,
        "window_size": 1,
        "maxout_pieces": 3,
    },
}


def _model(dictionaries: bool = False, **settings: Any) -> Semicrf:
    return Semicrf({"model": settings}, dictionaries or ())


DICTIONARY_TABLE: dict[str, System] = {
    "entity_ruler": Ruler(),
    "semicrf_ner": SEMICRF,
    **{
        kind: _model(True, dictionary_features=[kind])
        for kind in (*SIMILARITIES, "position", "nearest_word")
    },
    "dictionaries": Semicrf(dictionaries=True),
    "internal": _model(internal_dictionary=True),
    "dictionaries+internal": _model(True, internal_dictionary=True),
}
# Each is trained anew in every run.
VARIANTS: dict[str, System] = {
    **DICTIONARY_TABLE,
    "ner-long": Ner(max_steps=20_000),
    "ner-accuracy": Ner(optimize="accuracy"),
    "large.txt": Semicrf(dictionaries=("large.txt",)),
    "skip-chain": Semicrf({"skip_chain": True}),
    "lbfgs": Semicrf({"learner": {"@misc": "spacy_semicrf.LBFGS.v1"}}),
    "perceptron": Semicrf({"learner": {"@misc": "spacy_semicrf.Perceptron.v1"}}),
    "preceding-entity": _model(preceding_entity=True),
    "count-feature": _model(count_feature=True),
    "naive-bayes": _model(naive_bayes_threshold=1e-12),
    "no-augment": Semicrf({"augment": False}),
    "table": Semicrf(tables=TABLES[:1]),
    "tables": Semicrf(tables=TABLES),
    "tables+dictionaries": Semicrf(dictionaries=True, tables=TABLES),
    "multilingual-table": Semicrf(tables=("hf:FacebookAI/xlm-roberta-base",)),
    "self-taught": Semicrf(unlabelled=True),
    "teacher": Teacher(TEACHER),
    "taught": Semicrf(unlabelled=True, teacher=TEACHER),
    "taught+tables+dictionaries": Semicrf({}, True, TABLES, unlabelled=True, teacher=TEACHER),
    "vectors": Semicrf({"static_vectors": True}),
    "neural": Semicrf({"model": {"@architectures": "spacy_semicrf.Neural.v1", "tok2vec": _CNN}}),
    "en_core_web_sm": GeneralModel(),
    "joint": Joint(),
    "cascade": Joint({"decoding": "cascade"}),
    "joint-semicrf": Joint(base="conll2003"),
    "joint-bert": Joint({"base": _BERT}, base=None),
}
PEERS: dict[str, System] = {"crfsuite": CRFSUITE, "ner": NER}
SYSTEMS = VARIANTS | PEERS
