"""Print test F1 at 10% of the data for each kind of evidence that a dictionary can give."""

from pathlib import Path
from tempfile import TemporaryDirectory

from .accuracy import measure
from .command import make_parser, print_header, print_row, print_setup
from .corpora import Corpus
from .models import Models
from .systems import DICTIONARY_TABLE

CORPORA = ("conll2003-10%", "bc5cdr-10%")


def main() -> None:
    options = make_parser("dictionaries", __doc__).parse_args()
    corpora = [Corpus(options.data, name) for name in CORPORA]
    print_setup()
    print_header("system", *CORPORA)
    with TemporaryDirectory() as scratch:
        models = Models(options.work, Path(scratch))
        for name in DICTIONARY_TABLE:
            print_row(name, *(measure(models, name, own, [0], "test")[0] for own in corpora))


if __name__ == "__main__":
    main()
