"""Tasks in a process of their own, so that one which is stale or too slow can be stopped."""

import asyncio
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Mapping
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any

GRACE = 0.05
"""How long a stale task may go on, in seconds, since finishing is cheaper than a new process."""

# On macOS system libraries may start threads, so a forked process can crash.
if sys.platform == "linux":
    _CONTEXT: Any = multiprocessing.get_context("forkserver")
    _CONTEXT.set_forkserver_preload(["lewisnet.app.tasks"])
else:
    _CONTEXT = multiprocessing.get_context("spawn")


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends this
    from tqdm import tqdm

    from lewisnet.app.tasks import perform

    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process would leak
    os.environ["MPLBACKEND"] = "agg"  # a document's plots need no display
    while True:
        try:
            task, request = connection.recv()
        except EOFError:
            return
        connection.send(perform(task, request))


def failure(message: str) -> dict[str, Any]:
    """Return the answer for a task that did not finish."""
    return {"error": {"message": message}}


class Worker:
    """Runs one task at a time. A new task cancels the one before it."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._turn, self._latest = seconds, asyncio.Lock(), asyncio.Event()
        self._process: Any = None
        self._connection: Any = None
        self._closed = False

    async def run(self, task: str, request: Mapping[str, Any]) -> dict[str, Any]:
        """Return the answer, or ``{"cancelled": True}``, or an error at the time limit."""
        self._latest.set()
        stale = self._latest = asyncio.Event()
        async with self._turn:
            if stale.is_set() or self._closed:
                return {"cancelled": True}
            if self._process is None or not self._process.is_alive():
                await asyncio.to_thread(self._start)
            answer = asyncio.create_task(asyncio.to_thread(self._ask, task, request))
            superseded = asyncio.create_task(stale.wait())
            both: set[asyncio.Task[Any]] = {answer, superseded}
            await asyncio.wait(both, timeout=self._seconds, return_when=asyncio.FIRST_COMPLETED)
            superseded.cancel()
            finished = answer.done() or bool((await asyncio.wait([answer], timeout=GRACE))[0])
            if finished and (found := answer.result()) is not None:
                return found
            self._stop()
            await answer
            self._connection.close()
            if stale.is_set():
                return {"cancelled": True}
            if finished:
                return failure(
                    "The analysis ended without an answer. It may have run out of memory."
                )
            return failure(
                f"This took more than {self._seconds:g} seconds, and was stopped. Python and the "
                "command line allow longer."
            )

    def _start(self) -> None:
        if sys.platform != "win32":
            # New processes inherit this thread's mask, so Ctrl-C cannot break into their imports.
            resource_tracker.ensure_running()  # first, since starting it lifts the mask
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        self._connection, theirs = _CONTEXT.Pipe()
        process = _CONTEXT.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        self._process = process
        theirs.close()

    def _ask(self, task: str, request: Mapping[str, Any]) -> dict[str, Any] | None:
        try:
            self._connection.send((task, request))
            return dict(self._connection.recv())
        except (EOFError, OSError):
            return None

    async def close(self) -> None:
        """Cancel the task, end the process, and take no more."""
        self._closed = True
        self._latest.set()
        async with self._turn:
            self._stop()

    def _stop(self) -> None:
        """End the process. The next task starts another."""
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process = None
