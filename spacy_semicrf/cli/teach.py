"""`spacy semicrf teach`: learn from a Label Studio project while people label."""

import os
import warnings
from contextlib import suppress
from pathlib import Path
from time import sleep
from typing import Annotated, Any

import spacy
from spacy.tokens import Doc
from typer import Argument, Option

from ..formats.corpus import Corpus, load_corpus
from ..formats.records import Options, summarize
from ..tools.checks import label_counts, wrong_language
from ..tools.suggest.doubt import Suggestion, appraise
from ..tools.suggest.selection import choose
from ..tools.teach.project import Interface, Project, Task, reviewed
from ..tools.teach.server import TOKEN_VARIABLE, Server
from . import advice, reading
from .recipe import Recipe, Trainer, accept
from .terminal import say

POLL_SECONDS = 5
GROWTH = 1.25
"""The gain of more labels is measured again when they have grown by this factor."""
SOME_TEXTS = 1000
"""For that measure, rules or a teacher label only so many of the open tasks."""


@reading.with_options
@reading.with_flags("recipe", Recipe)
def teach(
    url: Annotated[str, Argument(help="Label Studio's address, such as http://localhost:8080.")],
    project: Annotated[int, Argument(help="The number after /projects/ in the project's address.")],
    output: Annotated[Path, Argument(help="The folder to write the pipeline to.")],
    *,
    once: Annotated[bool, Option("--once", help="Run one round, and stop.")] = False,
    count: Annotated[int, Option(min=1, help="How many open tasks to fill in.")] = 50,
    recipe: Recipe,
    options: Options,
) -> None:
    """Learn from a Label Studio project while people label, and fill in their next tasks.

    The token is read from the environment variable LABEL_STUDIO_API_KEY.
    """
    remote = Project(Server(url, os.environ.get(TOKEN_VARIABLE, "")), project)
    labels = ", ".join(remote.interface().controls)
    say(f"Project {project} at {remote.server.url} has the labels {labels}.")
    rounds = Rounds(remote, Trainer(recipe, output), count, options)
    if once:
        if not rounds.run():
            raise ValueError(f"Project {project} has nothing to learn from, so no model was saved.")
    else:
        with suppress(KeyboardInterrupt):
            _watch(rounds)
    if rounds.number:
        rounds.trainer.finish()


class Rounds:
    """Each round reads the project, trains, saves the model, and fills in the next tasks.

    number: how many rounds have saved a model.
    """

    def __init__(self, project: Project, trainer: Trainer, count: int, options: Options) -> None:
        self.project, self.trainer, self.count, self.options = project, trainer, count, options
        self.number, self._dev = 0, None
        if (dev := trainer.recipe.dev) is not None:
            self._dev = accept(load_corpus(dev, trainer.nlp, options), dev)
        trainer.load_resources()
        self._dev_texts = {own.text for own in self._dev.texts} if self._dev else set()
        self._measured = 0
        self._told: set[str] = set()

    def run(self) -> bool:
        """Returns whether there was anything to learn from."""
        trainer, recipe = self.trainer, self.trainer.recipe
        interface = self.project.interface()
        corpus, open_tasks = self._read(interface)
        entities = label_counts(corpus).total()
        counts = f"{len(corpus.texts):,} reviewed tasks with {entities:,} entities"
        counts += f", and {len(open_tasks):,} open"
        is_taught = recipe.rules is not None or recipe.teacher is not None
        texts = [task.text for task in open_tasks] if is_taught and open_tasks else None
        if not entities and (recipe.needs_labels or not (texts or recipe.unlabelled)):
            say(f"{counts}. Label some entities, or give --rules and import some tasks.")
            return False

        docs = corpus.docs if entities else []
        scores, warned = trainer.fit(docs, self._dev.docs if self._dev else None, texts)
        trainer.save(scores)
        self.number += 1
        say(f"Round {self.number}: {counts}. {self._score(scores, warned, entities)}")
        self._tell("\n".join(advice.new_names(scores) if not entities else ()))
        if others := sorted({*trainer.recognizer.labels} - {*interface.controls}):
            self._tell(
                f"The project lacks the labels {', '.join(others)}, so it gets none of them."
            )

        chosen = self._choose(open_tasks, corpus)
        changes = self.project.offer(chosen, open_tasks, interface)
        say(*(f"Changed the project's setting {change}." for change in changes))
        say(f"Filled in {len(chosen):,} tasks." if chosen else "No task is open.")
        if entities >= GROWTH * max(self._measured, 1):
            self._measure(corpus, texts)
            self._measured = entities
        return True

    def _read(self, interface: Interface) -> tuple[Corpus, list[Task]]:
        nlp = self.trainer.nlp
        tasks, unfit = self.project.tasks(interface, nlp.max_length)
        if unfit:
            self._tell(
                f"Left out {len(unfit):,} tasks, such as {unfit[0]}, whose {interface.key!r} is no "
                f"text or has over {nlp.max_length:,} characters."
            )
        self.project.tidy(tasks)
        if shared := sum(task.text in self._dev_texts for task in tasks):
            self._tell(f"Left out {shared:,} tasks whose texts are in --dev.")
            tasks = [task for task in tasks if task.text not in self._dev_texts]
        annotated = [task for task in tasks if task.annotations]
        corpus = reviewed(annotated, interface, nlp, self.options)
        self._tell(summarize(corpus.repairs, examples=1))
        self._tell(wrong_language(corpus, nlp))
        return corpus, [task for task in tasks if not task.annotations]

    def _score(self, scores: dict[str, Any], warned: set[type], entities: int) -> str:
        from ..training.problems import NothingHeldOut  # It imports numba.

        if not entities and self._dev is None:
            return advice.NO_SCORE
        if scores["ents_f"] is None or NothingHeldOut in warned:
            return "They are too few to hold any out, so there is no score yet."
        figure = f"{100 * scores['ents_f']:.1f} ± {100 * scores['ents_f_error']:.1f}"
        return f"F1 is {figure} on {self.trainer.recipe.dev or 'held-out tasks'}."

    def _choose(self, open_tasks: list[Task], corpus: Corpus) -> dict[int, Suggestion]:
        # `appraise` changes its pipeline, so it gets a copy.
        nlp = spacy.load(self.trainer.output)
        found = list(appraise(nlp, ((task.text, {"id": task.id}) for task in open_tasks)))
        # The offsets of a tokenizer that changes whitespace do not fit the task.
        found = [own for own, task in zip(found, open_tasks, strict=True) if own.text == task.text]
        best = choose(found, self.count, (own.text for own in corpus.texts))
        chosen = {own.fields["id"]: own for own in best}
        # Near-duplicates come last. Without them, a project's last tasks would not be filled in.
        for own in found:
            if len(chosen) < self.count:
                chosen.setdefault(own.fields["id"], own._replace(doubts={}))
        return chosen

    def _measure(self, corpus: Corpus, texts: list[str] | None) -> None:
        from ..tools.teach.gain import gain_of_doubling  # It imports numba.

        def train_and_tag(train: list[Doc], scored: list[Doc]) -> list[Any]:
            self.trainer.fit(train, scored, texts and texts[:SOME_TEXTS])
            return list(self.trainer.recognizer.extract_all(doc.text for doc in scored))

        with warnings.catch_warnings(action="ignore"):  # They are not about the saved model.
            gain = gain_of_doubling(corpus, self._dev, train_and_tag)
        if gain is not None:
            say(gain)

    def _tell(self, note: str | None) -> None:
        """Say a thing once, and not in every round."""
        if note and note not in self._told:
            self._told.add(note)
            say(*note.split("\n"))


def _watch(rounds: Rounds) -> None:
    """Run a round whenever the project has changed."""
    seen, is_away = None, False
    while True:
        try:
            state = rounds.project.state()
            if state != seen:
                try:
                    rounds.run()
                except ValueError as error:
                    # After a good round, the fault is in the project, where people can mend it.
                    if not rounds.number:
                        raise
                    warnings.warn(f"This round failed. {error}", stacklevel=1)
                if seen is None:
                    say("Waiting for annotations. Stop with Ctrl-C.")
                seen = state
            if is_away:
                say("The server answers again.")
            is_away = False
        except ConnectionError as error:
            if not is_away:
                say(f"{error} Waiting for it.", err=True)
            is_away = True
        sleep(POLL_SECONDS)
