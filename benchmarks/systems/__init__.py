"""The systems compared, by name."""

from .crfsuite import Crfsuite
from .interface import System
from .ner import Ner
from .semicrf import Semicrf

SEMICRF, CRFSUITE, NER = Semicrf(), Crfsuite(), Ner()

# An entry here is a row of the accuracy table for each corpus, trained anew in every run.
VARIANTS: dict[str, System] = {"semicrf_ner": SEMICRF}
PEERS: dict[str, System] = {"crfsuite": CRFSUITE, "ner": NER}
SYSTEMS = VARIANTS | PEERS
