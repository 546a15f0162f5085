"""Share the work of one thread with a few others."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

_Result = TypeVar("_Result")
# The one thread that reads a file cannot feed more.
_MOST_THREADS = 4


class SharedWork(Generic[_Result]):
    """Runs tasks on at most `cores` threads, the caller's among them, which also keeps few from waiting in memory."""

    def __init__(self, cores: int) -> None:
        self._others = min(cores, _MOST_THREADS) - 1
        self._pool = ThreadPoolExecutor(self._others) if self._others else None
        self._tasks: list[Future[_Result]] = []
        self._open: list[Future[_Result]] = []

    def add(self, task: Callable[[], _Result]) -> None:
        """Hand the task to another thread, or run it now if each of them already has one in hand and two waiting."""
        self._open = [each for each in self._open if not each.done()]
        if self._pool and len(self._open) < 3 * self._others:
            self._open.append(future := self._pool.submit(task))
        else:
            future = Future()
            future.set_result(task())
        self._tasks.append(future)

    def results(self) -> list[_Result]:
        """Wait for all tasks, and return their results in the order in which they were added."""
        if self._pool:
            self._pool.shutdown()
            self._pool = None
        return [each.result() for each in self._tasks]
