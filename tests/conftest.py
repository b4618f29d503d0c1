import gc
import os
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent

# Before numba is imported. Kernels that check their bounds get a cache folder of their own.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".numba_cache"))
os.environ.pop("TQDM_DISABLE", None)
# Many tests start a process, and each would otherwise parse the whole package.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# numba compiles faster when the garbage collector runs less often.
gc.set_threshold(100_000, 20, 100)

import numba  # noqa: E402
import pytest  # noqa: E402
import spacy  # noqa: E402
from hypothesis import settings  # noqa: E402
from samples import INVOICES, LISTENER, TOK2VEC, examples, filled, fitted, marked, visits  # noqa: E402
from spacy.util import fix_random_seed  # noqa: E402

from spacy_semicrf import read_corpus  # noqa: E402
from spacy_semicrf.native.jit import Kernel  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# One worker compiles the common kernels, while the others run tests that need none of them. The
# longest files come next, so that no worker is left alone with one at the end.
FIRST = "cli/test_compile", "test_builds", "formats/", "text/", "test_docs", "test_workflows"


def pytest_collection_modifyitems(items):
    def rank(item):
        starts = [item.nodeid.startswith(f"tests/{start}") for start in FIRST]
        return [*starts, True].index(True)

    items.sort(key=rank)


@pytest.fixture(scope="session")
def corpus():
    """The demo corpus, by split."""
    nlp = spacy.blank("en")
    return {s: read_corpus(ROOT / "corpus" / f"{s}.jsonl", nlp) for s in ("train", "dev", "test")}


@pytest.fixture(scope="session")
def texts(corpus):
    return [doc.text for doc in corpus["test"]]


@pytest.fixture(scope="session")
def saved(corpus, tmp_path_factory):
    """The folder of a pipeline trained on the demo corpus."""
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner").fit(corpus["train"], dev=corpus["dev"])
    path = tmp_path_factory.mktemp("trained")
    nlp.to_disk(path)
    return path


@pytest.fixture
def trained(saved):
    return spacy.load(saved)


@pytest.fixture(scope="session")
def invoices(tmp_path_factory):
    """The folder of a pipeline whose entities cut tokens and lie inside each other."""
    fitted(filled(INVOICES, 90)).to_disk(path := tmp_path_factory.mktemp("invoices"))
    return path


@pytest.fixture
def new_kernels(monkeypatch):
    """A function that names what a new process would have compiled or loaded since its last call.

    That is each kernel that Python has called with types that are new to this test, whatever
    earlier tests have loaded.
    """
    needed, new = set(), []

    def call(kernel, *arguments, **keywords):
        key = kernel, *map(numba.typeof, [*arguments, *keywords.values()])
        if key not in needed:
            needed.add(key)
            new.append(kernel.__name__)
        return kernel._entry(*arguments, **keywords)

    def take(forget=False):
        names, new[:] = list(new), []
        needed.intersection_update(() if forget else needed)
        return names

    monkeypatch.setattr(Kernel, "__call__", call)
    return take


@pytest.fixture(scope="session")
def train_ner():
    """Train a tiny `ner` for so few steps that it is still in doubt."""

    def train(factory="ner", listener=False, steps=25, **model):
        fix_random_seed(0)
        nlp = spacy.blank("en")
        if listener:
            nlp.add_pipe("tok2vec", config={"model": TOK2VEC})
        tok2vec = LISTENER if listener else TOK2VEC
        model = {"tok2vec": tok2vec, "hidden_width": 16, **model}
        nlp.add_pipe(factory, name="ner", config={"model": model})
        long = marked("we met [Ann B C D E F G Lee]PER in [New York]LOC")
        data = examples([*visits(11), long], nlp)
        optimizer = nlp.initialize(lambda: data)
        optimizer.learn_rate = 0.01
        for _ in range(steps):
            nlp.update(data, sgd=optimizer)
        return nlp

    return train
