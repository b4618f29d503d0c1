"""What compiled code needs: the compiler, hash tables and caches of arrays."""

import gc

# Importing numba makes enough objects to start a full collection, which walks all of spaCy's too.
if gc.isenabled():
    gc.disable()
    try:
        import numba  # noqa: F401
    finally:
        gc.enable()
