"""Print a table of semicrf_ner's speed and memory, against peers measured in the same run."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ..command import make_parser, print_header, print_row, print_setup
from ..models import Models
from . import dictionary, loading, memory, scaling, tagging, training
from .run import OURS, Run

MEASURES = {
    "tagging": tagging.tagging,
    "sentence": tagging.sentence,
    **{name: partial(tagging.variant, name) for name in tagging.VARIANTS},
    "large-dictionary": dictionary.large_dictionary,
    "spelling": dictionary.spelling,
    "fit": training.fit,
    "shipped-config": training.shipped_config,
    "generated-config": training.generated_config,
    "training-memory": memory.training_memory,
    "tagging-scale": scaling.tagging_scale,
    "fit-scale": scaling.fit_scale,
    "stream-memory": memory.stream_memory,
    "load": loading.load,
    "size": loading.size,
}


def main() -> None:
    parser = make_parser("speed", __doc__)
    parser.add_argument("--measures", nargs="+", choices=MEASURES, default=MEASURES)
    parser.add_argument(
        "--repeats", type=int, default=5, help="timings of tagging and loading (default: 5)"
    )
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")

    print_setup()
    print(f"Times are CPU seconds; tagging and loading are medians of {options.repeats}.\n")
    print_header("measure", OURS, "against", "result", "target")
    with TemporaryDirectory() as scratch:
        run = Run(options.data, Models(options.work, Path(scratch)), options.repeats)
        for name in options.measures:
            for row in MEASURES[name](run):
                print_row(*row)


if __name__ == "__main__":
    main()
