"""Print how many entries of diseases.tsv a bc5cdr model finds in sentences that call for one."""

import random
from pathlib import Path
from string import ascii_lowercase
from tempfile import TemporaryDirectory

import spacy
from spacy.language import Language

from spacy_semicrf.lexicon.dictionary.sources import read_entries

from .command import make_parser, print_header, print_row
from .corpora import Corpus
from .models import Models

FRAMES = (
    "The patient was diagnosed with {} last year.",
    "She has a long history of {}.",
    "We report a case of {} in an elderly man.",
    "Treatment with the drug caused {} in two patients.",
)
SAMPLE, MOST_WORDS, SHORTEST_MISSPELT = 2000, 3, 5


def misspelt(entry: str, state: random.Random) -> str:
    """One letter inside the longest word is dropped, doubled, replaced or swapped."""
    word = max(entry.split(), key=len)
    at = entry.index(word) + state.randrange(1, len(word) - 2)
    first, second = entry[at : at + 2]
    other = state.choice(ascii_lowercase.replace(first.lower(), ""))
    changes = {second, first * 2 + second, other + second, second + first} - {first + second}
    return entry[:at] + state.choice(sorted(changes)) + entry[at + 2 :]


def found(nlp: Language, names: list[str]) -> float:
    """The percentage of names that are a disease, with their very boundaries."""
    frames = [FRAMES[number % len(FRAMES)] for number in range(len(names))]
    docs = nlp.pipe(map(str.format, frames, names))
    right = 0
    for doc, frame, name in zip(docs, frames, names, strict=True):
        wanted = frame.index("{}"), name, "Disease"
        right += wanted in {(ent.start_char, ent.text, ent.label_) for ent in doc.ents}
    return 100 * right / len(names)


def main() -> None:
    options = make_parser("entries", __doc__).parse_args()
    path = options.data / "dictionaries" / "diseases.tsv"
    entries = [
        text
        for text, _ in read_entries(path, "diseases")
        if len(text.split()) <= MOST_WORDS and max(map(len, text.split())) >= SHORTEST_MISSPELT
    ]
    state = random.Random(0)
    exact = state.sample(entries, SAMPLE)
    typos = [misspelt(entry, state) for entry in exact]
    print_header("system", "exact, %", "with one typo, %")
    with TemporaryDirectory() as scratch:
        models = Models(options.work, Path(scratch))
        for system in "semicrf_ner", "dictionaries":
            nlp = spacy.load(models.get(system, Corpus(options.data, "bc5cdr")).path)
            print_row(system, f"{found(nlp, exact):.1f}", f"{found(nlp, typos):.1f}")


if __name__ == "__main__":
    main()
