"""A pause in Python's search for reference cycles."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Put off the search, and then leave the collector as it was.

    The report on a large life cycle makes some 200,000 small objects, which it keeps. As they pile
    up the collector walks the whole heap again and again, to free nothing: a quarter of the time.
    What is on no cycle is still freed at once.

    All threads share the collector. Only a call that finds it on may switch it off, and that call
    switches it on again, so reports that overlap cannot leave it off.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
