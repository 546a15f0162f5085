"""Show a run on a tracking server while it lasts."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fogbench.layout import Layout
from fogbench.schema.plan import Plan
from fogbench.tracking.store import uses_server

_FOLLOW_EVERY_S = 3


@contextmanager
def following_server(plan: Plan, layout: Layout) -> Iterator[None]:
    """While a run lasts, keep importing its files into a tracking server. Jobs never talk to it."""
    stop = threading.Event()

    def follow() -> None:
        from fogbench.tracking.importing import import_study  # MLflow takes seconds to import.

        while not stop.wait(_FOLLOW_EVERY_S):
            # The server may be down or a file half-way through its life. The track rule has the last word.
            with suppress(Exception):
                import_study(plan, layout, with_report=False)  # The report there is still the last run's.

    thread = threading.Thread(target=follow, daemon=True)
    if uses_server():
        thread.start()
    try:
        yield
    finally:
        stop.set()
        if thread.is_alive():
            thread.join()
