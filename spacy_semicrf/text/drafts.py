"""Hidden folders to write in, so that a full disk or a kill spoils nothing that was there."""

import os
import shutil
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX = ".semicrf-draft-"
EARLIER = "earlier"
"""What is moved to this name in a draft folder is put back, unless something takes its place."""


@contextmanager
def draft_folder(target: Path) -> Iterator[Path]:
    """A new folder beside `target`, so that a move out of it is one step.

    It first removes the drafts of `target` that killed processes left: those that nobody locks.
    """
    from filelock import FileLock

    prefix = f"{PREFIX}{zlib.crc32(os.fsencode(target.name)):08x}-"
    target.parent.mkdir(parents=True, exist_ok=True)
    for other in target.parent.glob(f"{prefix}*"):
        with suppress(OSError, NotImplementedError):  # Still locked, or locks do not work here.
            with FileLock(other / "lock", timeout=0):
                pass
            if _clear(other, target):
                warnings.warn(f"A killed run had moved {target} aside. It is back.", stacklevel=1)
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=target.parent))
    lock = FileLock(folder / "lock", timeout=0)
    try:
        with suppress(OSError, NotImplementedError):  # Some file systems have no locks.
            lock.acquire()
        yield folder
    finally:
        lock.release()
        _clear(folder, target)


def _clear(folder: Path, target: Path) -> bool:
    """Remove a draft folder. Return whether `target` had to be put back."""
    if is_put_back := (folder / EARLIER).exists() and not target.exists():
        (folder / EARLIER).rename(target)
    shutil.rmtree(folder, ignore_errors=True)
    return is_put_back


@contextmanager
def update_of(folder: Path) -> Iterator[Path]:
    """Give a folder whose files replace those of `folder` if the block ends well. Others stay."""
    with draft_folder(folder / "new") as aside:
        yield (new := aside / "new")
        for path in sorted(new.rglob("*")):
            if path.is_dir():
                (folder / path.relative_to(new)).mkdir(exist_ok=True)
            else:
                shutil.move(path, folder / path.relative_to(new))  # A rename needs no free space.
