import pytest
from spacy.cli import app
from typer.testing import CliRunner

import spacy_semicrf.cli  # noqa: F401 (adds the commands to spaCy's)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs `spacy semicrf ...` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(arguments, input=None):
        command = ["semicrf", *arguments.split()]
        return CliRunner().invoke(app, command, input=input, catch_exceptions=False)

    return run
