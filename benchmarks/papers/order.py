"""Sarawagi and Cohen 2004, table 2: CRFs of higher orders against the semi-CRF."""

from ..command import print_header, print_row
from .encoding import Encoding
from .scorers import spread
from .study import Study
from .tasks import PARTS, RUNS, TASKS, System, measure, protocol

MODELS = {
    **{f"CRF/{roles}, order {n}": Encoding(roles, n) for roles in (1, 4) for n in (1, 2, 3)},
    "semi-CRF": None,
}


def print_table(study: Study) -> None:
    print("## Higher orders (Sarawagi and Cohen 2004, table 2)\n")
    print(f"{protocol(study)} There are no dictionaries.\n")
    print("A state is a tuple of tags that training has seen, with weights of its own.\n")
    print_header("task", "runs", *MODELS)
    runs = study.runs(RUNS, PARTS)
    for task in TASKS:
        cells = [spread(measure(study, task, System(own), runs)) for own in MODELS.values()]
        print_row(task.name, str(len(runs)), *cells)
