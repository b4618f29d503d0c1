"""Fail if an asset is missing or wrong. `spacy project assets` says so, but still exits with 0."""

import hashlib
import sys
from pathlib import Path

import srsly

if __name__ == "__main__":
    for asset in srsly.read_yaml("project.yml")["assets"]:
        path = Path(asset["dest"])
        if not path.is_file() or hashlib.md5(path.read_bytes()).hexdigest() != asset["checksum"]:
            sys.exit(f"{path} is missing or has a wrong checksum. Get it from {asset['url']}")
