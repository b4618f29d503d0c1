"""Download the assets of one folder, and fail if one is missing or wrong.

`spacy project assets` downloads every corpus, and exits with 0 where it cannot.
"""

import hashlib
import sys
from pathlib import Path

import srsly
from weasel.cli.assets import fetch_asset

if __name__ == "__main__":
    for asset in srsly.read_yaml("project.yml")["assets"]:
        path, url, checksum = Path(asset["dest"]), asset["url"], asset["checksum"]
        if path.parent != Path(sys.argv[1]):
            continue
        fetch_asset(Path.cwd(), url, path, checksum)
        if not path.is_file() or hashlib.md5(path.read_bytes()).hexdigest() != checksum:
            sys.exit(f"{path} is missing or has a wrong checksum. Get it from {url}")
