"""The progress bar of `fit`. The environment variable TQDM_DISABLE=1 hides it."""

import sys

from tqdm import tqdm


class Progress(tqdm):
    """Counts epochs. How many there will be depends on when the held-out score stops rising."""

    # tqdm's monitor is a thread that outlives the bar, and spaCy forks.
    monitor_interval = 0
    shows_score = True
    """Agreement with rules is no F1."""

    def __init__(self, name: str) -> None:
        preparing = "reading; the first run on a machine also compiles"
        super().__init__(desc=name, unit="epoch", postfix=preparing)

    def report(self, loss: float, score: float, most_left: int) -> None:
        self.total = self.n + 1 + most_left
        shown = f", held-out F1 {100 * score:.1f}" * self.shows_score
        self.set_postfix_str(f"loss {loss:.1f}{shown}", refresh=False)
        self.update()

    def close(self) -> None:
        # Stopping early is finishing, not failing.
        self.total = self.n
        super().close()


class Silence:
    """In place of a bar."""

    def report(self, loss: float, score: float, most_left: int) -> None:
        pass


def say(name: str, choice: str) -> None:
    """Tell the user what training has chosen, above the bar if there is one."""
    Progress.write(f"'{name}' {choice}.", file=sys.stderr)
