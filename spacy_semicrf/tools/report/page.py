"""A report's findings, and the page that shows them."""

from functools import cache
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from spacy.language import Language
from spacy.scorer import PRFScore
from spacy.tokens import Span

from ...formats.corpus import Corpus
from ...model.listing import LEAST_CANDIDATE
from ...pipeline.joint import JointRecognizer
from ...pipeline.ner import SemiCRFRecognizer
from . import measures, passages
from .errors import Account, account_of, select
from .outcomes import Outcome, Verdict, judge
from .tagging import tag


class Card(NamedTuple):
    """One error: its passage as each side labels it, and the entities at stake by side."""

    outcome: Outcome
    place: str
    passages: dict[str, Markup]
    entities: list[tuple[str, Span, Account]]


class Report:
    """A pipeline's results on a corpus, with the confidences and explanations of one component."""

    def __init__(self, nlp: Language, component: SemiCRFRecognizer, corpus: Corpus) -> None:
        self._component, self._corpus = component, corpus
        labels = component.labels if isinstance(component, JointRecognizer) else None
        self._documents = tag(nlp, component, corpus.docs, component.threshold)
        self.outcomes = self._unfiltered = judge(self._documents, labels)
        if component.threshold > 0:
            self._unfiltered = judge(tag(nlp, component, corpus.docs, 0.0), labels)
        self.scores = measures.scores_by_label(self.outcomes)
        self.total = sum(self.scores.values(), PRFScore())
        self._colours = passages.colours_of(dict.fromkeys([*self.scores, *component.labels]))

    def page(self, *, model_name: str, corpus_name: str, limit: int) -> str:
        """The HTML, with at most `limit` errors."""
        component, docs = self._component, self._corpus.docs
        wrong, missed = select(self.outcomes, self._documents, limit)
        bins = measures.calibration(self._unfiltered)
        labels = {ent.label_ for doc in docs for ent in doc.ents}
        template = _environment().get_template("page.html")
        return template.render(
            model_name=model_name,
            corpus_name=corpus_name,
            component=component,
            has_dictionaries=bool(component.extractor.features.lists.users),
            n_docs=len(docs),
            n_tokens=sum(map(len, docs)),
            unjudged=self.outcomes.unjudged,
            foreign=sum(outcome.confidence is None for outcome in self.outcomes.predicted),
            only_task=isinstance(component, JointRecognizer),
            unknown_labels=sorted(labels - set(component.labels)),
            colours=self._colours,
            scores=self.scores,
            total=self.total,
            curve=measures.scores_by_threshold(self._unfiltered, component.threshold),
            bins=bins,
            ece=measures.calibration_error(bins),
            confusions=measures.confusions(self.outcomes, self.scores),
            wrong=wrong,
            missed=missed,
            card_of=self._card,
        )

    def _card(self, outcome: Outcome) -> Card:
        document = self._documents[outcome.doc]
        predicted, true = [outcome.span], outcome.counterparts
        if outcome.verdict is Verdict.MISSED:
            predicted, true = true, predicted
        window = passages.surroundings([*predicted, *true])
        drawn = {
            "model": passages.draw(window, document.example.predicted, predicted, self._colours),
            "corpus": passages.draw(window, document.example.reference, true, self._colours),
        }
        entities = [
            (side, span, account_of(span, document, self._component))
            for side, spans in (("model", predicted), ("corpus", true))
            for span in spans
        ]
        return Card(outcome, self._place(outcome.doc), drawn, entities)

    def _place(self, doc: int) -> str:
        places = self._corpus.places
        path, line = places[doc]
        if line is None:
            return f"{path}, document {doc - places.index(places[doc]) + 1}"
        return f"{path}, document at line {line}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(Verdict=Verdict, LEAST_CANDIDATE=LEAST_CANDIDATE)
    environment.filters.update(
        number="{:,}".format,
        percent=lambda share: f"{100 * share:.1f}",
        signed=lambda weight: f"{weight:+.2f}".replace("-", "−"),
    )
    return environment


def _as_text(value: Any) -> Any:
    is_plain = isinstance(value, str) and not isinstance(value, Markup)
    return passages.visible(value) if is_plain else value
