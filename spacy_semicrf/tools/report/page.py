"""A report's findings, and the page that shows them."""

from itertools import cycle
from math import inf
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from spacy.language import Language

from ...formats.corpus import Corpus
from ...model.listing import LEAST_CANDIDATE
from ...pipeline.joint import JointRecognizer
from ...pipeline.ner import SemiCRFRecognizer
from ...text.labelled import labels_of
from ..pipelines import note_on_familiarity
from . import cards, measures
from .outcomes import Outcome, Results, Verdict

_COLOURS = (
    *("#bfe3f7", "#ffdf9e", "#c5ebc0", "#e3d0f7", "#ffcfc7"),
    *("#b5ebe2", "#f7cde6", "#e4e8a6", "#cdd5fb", "#e8d5be"),
)
# A browser would drop or obey these characters, so the page has a sign in the place of each.
_VISIBLE = {
    **{code: 0x2400 + code for code in range(0x20)},
    **dict.fromkeys([*range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A)], 0xFFFD),
    ord("\t"): ord(" "),
    ord("\n"): ord("↵"),
}


class Report:
    """A pipeline's results, with the confidences and explanations of its semi-CRF if it has one.

    other: the name of a pipeline to compare it with, and that pipeline.
    verdict: the difference to that, in words.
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
        self.model = self._unfiltered = Results(name, nlp, corpus, labels, component)
        self._sides, self.verdict = {"model": self.model}, None
        if other:
            self._sides["other"] = theirs = Results(*other, corpus, labels)
            self.verdict = measures.verdict_on(measures.draws_of(self.model, theirs), theirs.name)
        if component and (configured := component.threshold) > 0:
            component.threshold = 0.0
            self._unfiltered = Results(name, nlp, corpus, labels, component)
            component.threshold = configured

    def notes(self) -> list[str]:
        """What a reader must know to take the scores for what they are."""
        notes, model = [], self.model
        for side in self._sides.values():
            name = side.name
            if lacks := ", ".join(label for label in side.lacks if label not in self._left_out):
                notes.append(
                    f"Labels in the corpus that {name} lacks: {lacks}. They count as missed."
                )
            if count := side.uncounted:
                notes.append(f"Predictions of {name} with other labels, not scored: {count:,}.")
        if self._left_out:
            notes.append(f"Only its task's labels count, and not {', '.join(self._left_out)}.")
        if count := model.unjudged:
            notes.append(
                f"Predictions on tokens of unknown annotation, neither right nor wrong: {count:,}."
            )
        if self._component and (count := sum(o.confidence is None for o in model.predicted)):
            notes.append(
                f"Entities set by another component: {count:,}. They count in the scores at every "
                "threshold, and have no confidence."
            )
        if model.unfamiliar:
            notes.append(note_on_familiarity(sum(model.unfamiliar), len(model.unfamiliar)))
        return notes

    def page(self, corpus_name: str, limit: int) -> str:
        """The HTML, with at most `limit` errors, the surest first, and as many changes."""
        component, model, other = self._component, self.model, self._sides.get("other")
        wrong = [o for o in model.predicted if not o.is_right]
        wrong.sort(key=lambda o: inf if o.confidence is None else -o.confidence)
        missed = [o for o in model.true if o.verdict is Verdict.MISSED]
        missed.sort(key=lambda o: model.documents[o.doc].confidences.get(o.span) or 0.0)
        lists = {}
        lists["wrong"], lists["missed"] = _share(wrong, missed, limit)
        if other:
            changes = measures.errors_of_only(other, model), measures.errors_of_only(model, other)
            lists["mended"], lists["broken"] = _share(*changes, limit)
        bins, ece = measures.calibration(self._unfiltered)
        confused, confusions = measures.confusions(model)
        return _TEMPLATES.get_template("page.html").render(
            **lists,
            model=model,
            other=other,
            corpus_name=corpus_name,
            component=component,
            has_dictionaries=component and bool(component.extractor.features.lists.users),
            docs=self._corpus.docs,
            direction=self._corpus.nlp.vocab.writing_system.get("direction", "ltr"),
            notes=self.notes(),
            verdict=self.verdict,
            colours=dict(zip(model.scores, cycle(_COLOURS))),
            curve=component and measures.scores_by_threshold(self._unfiltered, component.threshold),
            bins=bins,
            ece=ece,
            confused=confused,
            confusions=confusions,
            card_of=self._card,
        )

    def _card(self, outcome: Outcome, is_change: bool) -> dict[str, Any]:
        """An error's place, its passage as each side labels it, and the mentions at stake.

        is_change: whether it shows both pipelines, rather than one with its reasons.
        """
        document, focus = self.model.documents[outcome.doc], [outcome.span, *outcome.counterparts]
        sides = self._sides if is_change else {"model": self.model}
        spans = {name: side.documents[outcome.doc].found for name, side in sides.items()}
        spans["corpus"], scored = list(document.truth.mentions), self.model.scores
        passages = {
            name: cards.passage(document.seen, [s for s in own if s.label in scored], focus)
            for name, own in spans.items()
        }
        accounts = []
        if self._component and not is_change:
            accounts = [cards.account_of(span, document, self._component) for span in focus]
        path, line = place = self._corpus.places[outcome.doc]
        number = f"at line {line}" if line else outcome.doc - self._corpus.places.index(place) + 1
        return {"place": f"{path}, document {number}", "passages": passages, "accounts": accounts}


def _share(first: list[Outcome], second: list[Outcome], limit: int) -> list[dict[str, Any]]:
    """Each list gets half of `limit`, and what the other leaves of its half."""
    size = min(len(first), limit - min(len(second), limit // 2))
    sizes = (first, size), (second, limit - size)
    return [{"shown": errors[:n], "total": len(errors)} for errors, n in sizes]


def _as_text(value: Any) -> Any:
    is_plain = isinstance(value, str) and not isinstance(value, Markup)
    return value.translate(_VISIBLE) if is_plain else value


_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_as_text,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(Verdict=Verdict, LEAST_CANDIDATE=LEAST_CANDIDATE)
_TEMPLATES.filters.update(
    number="{:,}".format,
    percent=lambda share: f"{100 * share:.1f}",
    signed=lambda weight: f"{weight:+.2f}".replace("-", "−"),
)
