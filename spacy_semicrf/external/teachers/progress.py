"""A teacher's progress bars. The environment variable TQDM_DISABLE=1 hides them."""

from tqdm import tqdm


class Progress(tqdm):
    # tqdm's monitor is a thread that outlives the bar, and spaCy forks.
    monitor_interval = 0
