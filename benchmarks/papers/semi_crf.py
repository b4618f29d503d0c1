"""Sarawagi and Cohen 2004, table 1: CRF/1, CRF/4 and the semi-CRF, with dictionaries."""

from ..command import print_header, print_row
from .encoding import Encoding
from .scorers import spread
from .study import Study
from .tasks import PARTS, RUNS, TASKS, System, dictionaries_used, measure, protocol

MODELS = {"CRF/1": Encoding(1), "CRF/4": Encoding(4), "semi-CRF": None}
DICTIONARIES = {
    "no dictionary": (False, False),
    "internal": (True, False),
    "external": (False, True),
    "both": (True, True),
}


def print_table(study: Study) -> None:
    print("## Semi-CRFs and dictionaries (Sarawagi and Cohen 2004, table 1)\n")
    print(f"{protocol(study)}\n\n{dictionaries_used()}\n")
    print_header("task", "runs", "model", *DICTIONARIES)
    runs = study.runs(RUNS, PARTS)
    for task in TASKS:
        for name, encoding in MODELS.items():
            systems = (System(encoding, *used) for used in DICTIONARIES.values())
            cells = [spread(measure(study, task, system, runs)) for system in systems]
            print_row(task.name, str(len(runs)), name, *cells)
