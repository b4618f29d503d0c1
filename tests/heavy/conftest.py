"""Tests that need torch, a model from the hub, or Chromium. `make test-heavy` runs them.

pytest enters this folder only when it is named.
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
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture
def browse(tmp_path):
    """Opens a file in headless Chromium, and returns the document as it is after loading."""
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, CHROMIUM)), None)
    if program is None:
        pytest.fail("Chromium is missing. Install it, or set CHROMIUM to its path.")
    command = [program, "--headless", "--disable-gpu", "--no-first-run", *OFFLINE]
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1200,900", "--dump-dom"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # As root, Chromium does not start with it.

    def browse(path):
        done = subprocess.run([*command, path.as_uri()], capture_output=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    return browse
