"""Accuracy and speed, measured against spaCy's `ner` and CRFsuite."""

import os
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent

# Every figure is for one core. BLAS reads these as numpy loads; subprocesses inherit them.
for _library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
