"""A report's findings, and the page that shows them."""

from functools import cache
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from spacy.language import Language
from spacy.scorer import PRFScore

from ...formats.corpus import Corpus
from ...model.listing import LEAST_CANDIDATE
from ...pipeline.joint import JointRecognizer
from ...pipeline.ner import SemiCRFRecognizer
from ...text.labelled import labels_of
from ...text.scoring import standard_error
from .. import findings
from . import comparison, measures, passages
from .errors import Account, account_of, select, share
from .outcomes import Outcome, Verdict, judge
from .tagging import tag


class Card(NamedTuple):
    """One error: its passage as each side labels it, and the mentions at stake by side."""

    place: str
    passages: dict[str, Markup]
    entities: list[tuple[str, str, str, Account]]


class Side:
    """One pipeline's results on the labels that count, which None makes all."""

    def __init__(
        self,
        name: str,
        nlp: Language,
        corpus: Corpus,
        labels: list[str] | None,
        component: SemiCRFRecognizer | None = None,
    ) -> None:
        self.name = name
        self.documents, self.unfamiliar = tag(nlp, corpus, component)
        self.outcomes = judge(self.documents, labels)
        self.scores = measures.scores_by_label(self.outcomes)
        self.total = sum(self.scores.values(), PRFScore())
        self.error = standard_error(comparison.draws_of(self.outcomes)[:, 0])
        known = [span.label for document in self.documents for span in document.found]
        known += findings.entity_labels(nlp)
        self.lacks = sorted(set(labels_of(corpus.texts)).difference(known))


class Report:
    """A pipeline's results, with the confidences and explanations of its semi-CRF if it has one.

    other: the name of a pipeline to compare it with, and that pipeline.
    """

    def __init__(
        self,
        name: str,
        nlp: Language,
        component: SemiCRFRecognizer | None,
        corpus: Corpus,
        other: tuple[str, Language] | None = None,
    ) -> None:
        self._component, self._corpus = component, corpus
        labels = list(component.labels) if isinstance(component, JointRecognizer) else None
        if other or component is None:
            # A general model must not lose for finding the dates that the corpus leaves unmarked.
            labels = labels_of(corpus.texts)
        self._left_out = sorted({*labels_of(corpus.texts)} - {*labels}) if labels else []
        self.model = Side(name, nlp, corpus, labels, component)
        self.other = other and Side(*other, corpus, labels)
        self._sides = {"model": self.model, **({"other": self.other} if self.other else {})}
        self._unfiltered = self.model.outcomes
        if component and (configured := component.threshold) > 0:
            component.threshold = 0.0
            self._unfiltered = judge(tag(nlp, corpus, component)[0], labels)
            component.threshold = configured
        self._colours = passages.colours_of(self.model.scores)

    def notes(self) -> list[str]:
        """What a reader must know to take the scores for what they are."""
        notes, model = [], self.model
        for side in self._sides.values():
            if lacks := [label for label in side.lacks if label not in self._left_out]:
                notes.append(
                    f"Labels in the corpus that {side.name} lacks: {', '.join(lacks)}. They count "
                    "as missed."
                )
            if count := side.outcomes.uncounted:
                notes.append(
                    f"Predictions of {side.name} with other labels, not scored: {count:,}."
                )
        if self._left_out:
            notes.append(f"Only its task's labels count, and not {', '.join(self._left_out)}.")
        if count := model.outcomes.unjudged:
            notes.append(
                f"Predictions on tokens of unknown annotation, neither right nor wrong: {count:,}."
            )
        if self._component and (
            count := sum(o.confidence is None for o in model.outcomes.predicted)
        ):
            notes.append(
                f"Entities set by another component: {count:,}. They count in the scores at every "
                "threshold, and have no confidence."
            )
        if model.unfamiliar:
            notes.append(findings.note_on_familiarity(sum(model.unfamiliar), len(model.unfamiliar)))
        return notes

    def verdict(self) -> str | None:
        """The difference to the other pipeline, in words."""
        if self.other is None:
            return None
        draws = comparison.draws_of(self.model.outcomes, self.other.outcomes)
        return comparison.paired_bootstrap(draws).sentence(self.other.name)

    def page(self, corpus_name: str, limit: int) -> str:
        """The HTML, with at most `limit` errors, and as many changes."""
        component, model, docs = self._component, self.model, self._corpus.docs
        wrong, missed = select(model.outcomes, model.documents, limit)
        mended = broken = None
        if self.other:
            pair = self.other.outcomes, model.outcomes
            changes = comparison.errors_of_only(*pair), comparison.errors_of_only(*pair[::-1])
            mended, broken = share(*changes, limit)
        bins = measures.calibration(self._unfiltered)
        template = _environment().get_template("page.html")
        return template.render(
            model=model,
            other=self.other,
            corpus_name=corpus_name,
            component=component,
            has_dictionaries=component and bool(component.extractor.features.lists.users),
            n_docs=len(docs),
            n_tokens=sum(map(len, docs)),
            notes=self.notes(),
            verdict=self.verdict(),
            colours=self._colours,
            scores=model.scores,
            total=model.total,
            curve=component and measures.scores_by_threshold(self._unfiltered, component.threshold),
            bins=bins,
            ece=measures.calibration_error(bins),
            confusions=measures.confusions(model.outcomes, model.scores),
            wrong=wrong,
            missed=missed,
            mended=mended,
            broken=broken,
            card_of=self._card,
        )

    def _card(self, outcome: Outcome, is_change: bool) -> Card:
        """is_change: whether it shows both pipelines, rather than one with its reasons."""
        document, focus = self.model.documents[outcome.doc], [outcome.span, *outcome.counterparts]
        sides = self._sides if is_change else {"model": self.model}
        spans = {name: side.documents[outcome.doc].found for name, side in sides.items()}
        spans["corpus"] = list(document.truth.mentions)
        window = passages.surroundings(document.seen, focus)
        drawn = {
            name: passages.draw(window, own, focus, self._colours) for name, own in spans.items()
        }
        entities, text = [], document.truth.text
        if self._component and not is_change:
            for span in focus:
                account = account_of(span, document, self._component)
                side = "model" if span in document.found else "corpus"
                entities.append((side, text[span.start : span.end], span.label, account))
        return Card(self._place(outcome.doc), drawn, entities)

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
