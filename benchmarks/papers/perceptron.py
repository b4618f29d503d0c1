"""Cohen and Sarawagi 2004, tables 3 and 6: the perceptron over tags and over segments."""

from ..command import print_header, print_row
from .encoding import Encoding
from .scorers import spread
from .study import Study
from .tasks import CONLL, PARTS, RUNS, TASKS, System, dictionaries_used, measure, protocol

LEARNER = "spacy_semicrf.Perceptron.v1"
MODELS = {"HMM-VP(1)": Encoding(1), "HMM-VP(4)": Encoding(4), "SMM-VP": None}


def print_table(study: Study) -> None:
    print("## The perceptron (Cohen and Sarawagi 2004, tables 3 and 6)\n")
    print(f"{protocol(study)}\n\n{dictionaries_used()}\n")
    print("As in the paper, longer histories are tried with dictionaries, on one-label tasks.\n")
    print_header("task", "runs", "model", "no dictionary", "external")
    runs = study.runs(RUNS, PARTS)
    for task in TASKS:
        for name, encoding in MODELS.items():
            systems = (System(encoding, False, used, LEARNER) for used in (False, True))
            cells = [spread(measure(study, task, system, runs)) for system in systems]
            print_row(task.name, str(len(runs)), name, *cells)
        for history in () if task is CONLL else (2, 3):
            scores = measure(study, task, System(Encoding(4, history), False, True, LEARNER), runs)
            name = f"HMM-VP(4), history {history}"
            print_row(task.name, str(len(runs)), name, "", spread(scores))
