"""How a command ends badly: by Ctrl-C, bad input or lack of memory. It imports no library."""

import errno
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# What the loader of libraries, and Python's threads, say in place of a MemoryError.
_NO_ROOM = "failed to map segment", "can't start new thread"


def reason_for(error: BaseException) -> str | None:
    """The message for an error that is no fault of the program's."""
    cause: BaseException | None = error
    while cause is not None:
        is_full = isinstance(cause, MemoryError) or getattr(cause, "errno", 0) == errno.ENOMEM
        is_worded = not isinstance(cause, ValueError)  # That may quote the user's text.
        if is_full or (is_worded and any(words in str(cause) for words in _NO_ROOM)):
            return (
                "There is not enough memory. Give the command more, or use less text, fewer "
                "labels or fewer processes."
            )
        cause = cause.__context__
    return str(error) if isinstance(error, ValueError | OSError) else None


@contextmanager
def handling_interrupts(handler: Any) -> Iterator[None]:
    """Give Ctrl-C to a handler, unless the program that runs us has made its own choice."""
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (is_usual and threading.current_thread() is threading.main_thread()):
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def noting_interrupts() -> Iterator[None]:
    """Take any error after Ctrl-C for that, as an import or compiled code may have disguised it."""
    interrupts = []

    def note(*arguments: Any) -> None:
        interrupts.append(arguments[0])
        raise KeyboardInterrupt

    try:
        with handling_interrupts(note):
            yield
    except Exception:
        if interrupts:
            raise KeyboardInterrupt from None
        raise
