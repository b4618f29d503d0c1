"""Print a table of semicrf_ner's speed and memory, against peers measured in the same run."""

from pathlib import Path
from tempfile import TemporaryDirectory

from ..command import make_parser, print_header, print_row, print_setup
from ..models import Models
from . import dictionary, labels, loading, memory, scaling, strings, tagging, training
from .run import OURS, Run

MAIN = {
    "strings": strings.many_texts,
    "extract": strings.one_sentence,
    "threads": strings.threads,
    "tagging-scale": scaling.tagging_scale,
    "fit": training.fit,
    "training-memory": memory.training_memory,
    "load": loading.load,
    "first-run": loading.first_run,
    "labels": labels.many_labels,
}
FURTHER = {
    "evidence": strings.more_evidence,
    "size": loading.size,
    "large-dictionary": dictionary.large_dictionary,
    "spelling": dictionary.spelling,
    "shipped-config": training.shipped_config,
    "generated-config": training.generated_config,
    "fit-scale": scaling.fit_scale,
    "stream-memory": memory.stream_memory,
}
MEASURES = MAIN | FURTHER
GROUPS = {"main": [*tagging.MAIN, *MAIN], "further": [*tagging.FURTHER, *FURTHER]}


def main() -> None:
    parser = make_parser("speed", __doc__)
    parser.add_argument(
        "--measures",
        nargs="+",
        choices=[*GROUPS, *tagging.COMPARISONS, *MEASURES],
        default=["main"],
        metavar="NAME",
        help="measures, or groups of them (default: main). "
        + " ".join(f"{group}: {', '.join(names)}." for group, names in GROUPS.items()),
    )
    parser.add_argument(
        "--repeats", type=int, default=3, help="timings of tagging and loading (default: 3)"
    )
    parser.add_argument(
        "--models",
        type=Path,
        help="keep this package's trained models here, and reuse them (default: train them anew)",
    )
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    names = dict.fromkeys(name for given in options.measures for name in GROUPS.get(given, [given]))

    print_setup()
    print(f"Times are CPU seconds; tagging and loading are medians of {options.repeats}.\n")
    print_header("measure", OURS, "against", "result", "target")
    with TemporaryDirectory() as scratch:
        models = Models(options.work, options.models or Path(scratch))
        run = Run(options.data, models, options.repeats, Path(scratch))
        comparisons = [tagging.COMPARISONS[name] for name in names if name not in MEASURES]
        others = [MEASURES[name](run) for name in names if name in MEASURES]
        for rows in tagging.compare(run, comparisons), *others:
            for row in rows:
                print_row(*row)


if __name__ == "__main__":
    main()
