"""Tests that need torch, a model from the hub, Label Studio or Chromium.

`make test-heavy` runs them. pytest enters this folder only when it is named.
"""

import os
import shutil
import subprocess

import pytest

CHROMIUM = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def chromium():
    """The program, and the flags that keep it on this machine."""
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else CHROMIUM
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.fail("Chromium is missing. Install it, or set CHROMIUM to its path.")
    return [program, *OFFLINE]


@pytest.fixture
def browse(chromium, tmp_path):
    """Opens a file in headless Chromium, and returns the document as it is after loading."""
    command = [*chromium, "--headless", "--disable-gpu", "--no-first-run"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1200,900", "--dump-dom"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # As root, Chromium does not start with it.

    def browse(path):
        done = subprocess.run([*command, path.as_uri()], capture_output=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    return browse
