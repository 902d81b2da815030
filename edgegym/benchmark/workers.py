"""Running tasks in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

import loky

from edgegym.common.errors import InputError, shown
from edgegym.registry import all_entries, is_built_in, register
from edgegym.registry.kinds import Entry

Outcome = TypeVar("Outcome")
Key = TypeVar("Key")

_MAX_WORKERS, _RESTARTS, _CONNECT_S = 1024, 3, 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


@dataclass(frozen=True)
class Workers:
    processes: int | None = None  # one for each core, unless given; 1 is this process
    scheduler: str | None = None

    def __post_init__(self) -> None:
        count = self.processes
        if count is not None and not (isinstance(count, int) and 1 <= count <= _MAX_WORKERS):
            raise InputError(f"workers is {shown(count)}, but must be 1 to {_MAX_WORKERS:,}.")
        if count is not None and self.scheduler is not None:
            raise InputError("workers has no effect beside scheduler: give one of them.")

    @property
    def here(self) -> bool:
        return self.scheduler is None and (self.processes or loky.cpu_count()) == 1

    def run(
        self, tasks: Mapping[Key, Callable[[], Outcome]]
    ) -> Generator[tuple[Key, Outcome], None, None]:
        """Yield each result as it comes. If a worker is killed, unfinished tasks start again."""
        left = dict(tasks)
        restarts = 0
        if self.here:
            yield from ((key, task()) for key, task in left.items())
            return
        outside = [entry for entry in all_entries().values() if not is_built_in(entry)]
        while left:
            try:
                with self._executor(len(left)) as executor:
                    with _ctrl_c_blocked():
                        futures = {
                            executor.submit(_with_entries, outside, task): key
                            for key, task in left.items()
                        }
                    for future in as_completed(futures):
                        result = future.result()
                        del left[futures[future]]
                        yield futures.pop(future), result
            except BrokenExecutor:
                restarts += 1
                if restarts > _RESTARTS:
                    raise InputError(
                        f"workers died {restarts} times, with {len(left)} task(s) left. Are they "
                        "short of memory? Run it again, with fewer, to continue."
                    ) from None

    @contextmanager
    def _executor(self, tasks: int) -> Iterator[Executor]:
        with ExitStack() as stack:
            if self.scheduler is None:
                count = min(self.processes or loky.cpu_count(), tasks)
                # Nothing is sent: the system closes the pipe however this process ends.
                lifeline, _ = map(stack.enter_context, multiprocessing.Pipe(duplex=False))
                pool = loky.ProcessPoolExecutor(
                    count, initializer=_follow_the_parent, initargs=(lifeline,), env=_ONE_THREAD
                )
                stack.callback(pool.shutdown, kill_workers=True)
                yield pool
            else:
                yield stack.enter_context(_client(self.scheduler)).get_executor(pure=False)


def _with_entries(entries: Sequence[Entry], task: Callable[[], Outcome]) -> Outcome:
    """A worker knows installed problems, but not those that a script has registered."""
    for entry in entries:
        if entry.name not in all_entries():
            register(entry)
    return task()


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Processes that start inside inherit this, and so stay deaf to Ctrl-C while they load."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it inside would lift the block
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _follow_the_parent(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end when it ends."""

    def wait_and_exit() -> None:
        wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait_and_exit, daemon=True).start()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'edgegym[dask]'") from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {shown(address)}: {error}") from None
