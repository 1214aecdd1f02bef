"""The worker threads that all solves of a process share."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait


class Cores:
    """Runs short pieces of work first come, first served, so solves at once take turns."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="core")

    def run(self, pieces: Sequence[Callable[[], None]]) -> None:
        futures = [self._pool.submit(piece) for piece in pieces]
        wait(futures)
        for future in futures:
            future.result()

    def close(self) -> None:
        self._pool.shutdown()
