"""Running services in this process: the event loop, signals, logging, and the order of stopping."""

import asyncio
import ctypes
import gc
import logging
import platform
import signal
import sys
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from permlab.settings import Settings

_MMAP_THRESHOLD = -3  # M_MMAP_THRESHOLD in malloc.h: larger blocks go back to the system when freed

Job = Callable[[], Coroutine[Any, Any, None]]


def run_until_signalled(job: Job, level: int = logging.INFO) -> bool:
    """Runs a job, cancelling it on a signal to stop. False if it was stopped in that way."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)-7s %(name)s: %(message)s")
    logging.getLogger("permlab").setLevel(level)
    # Each read of a socket waits this long for a busy thread, such as one that is making a report.
    sys.setswitchinterval(0.0003)
    gc.set_threshold(20_000)  # queued messages are many, and hold no cycles
    if platform.libc_ver()[0] == "glibc":  # it would keep each thread's copies of a large result for reuse
        ctypes.CDLL(None).mallopt(_MMAP_THRESHOLD, 2**21)
    # aiomqtt needs the selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(_signalled(job))


def _stop_signals() -> list[signal.Signals]:
    """A terminal that closes must leave the outputs safe too, unless permlab was told to outlive it, as by nohup."""
    closed = signal.Signals["SIGBREAK" if sys.platform == "win32" else "SIGHUP"]
    return [signal.SIGINT, signal.SIGTERM, *([] if signal.getsignal(closed) == signal.SIG_IGN else [closed])]


async def _signalled(job: Job) -> bool:
    loop, task = asyncio.get_running_loop(), asyncio.create_task(job())

    def stop() -> None:
        if not task.cancelling():  # a second signal must not cut the last commit short
            task.cancel()

    for number in _stop_signals():
        if sys.platform == "win32":
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop))
        else:
            loop.add_signal_handler(number, stop)
    with suppress(asyncio.CancelledError):
        await task
    return not task.cancelled()


def central(settings: "Settings", name: str, **options: object) -> Job:
    run = import_module(f"permlab_{name}.service").run
    return lambda: run(settings, **options)


@asynccontextmanager
async def _broker(settings: "Settings") -> AsyncIterator[None]:
    async with AsyncExitStack() as stack:
        if settings.broker.url is None:
            from permlab.bus.embedded import embedded_broker

            await stack.enter_async_context(embedded_broker(settings))
        yield


async def run_broker(settings: "Settings") -> None:
    async with _broker(settings):
        await asyncio.Event().wait()


async def run_lab(settings: "Settings", *producers: Job) -> None:
    """The central services and `producers`, until one ends.

    They stop last first: the programmes let go of their outputs, and the recorder takes all.
    """
    from permlab.bus import Relay

    relay = Relay()
    jobs = [central(settings, name, relay=relay) for name in ("recorder", "reduction")]
    jobs += [central(settings, "fitting"), central(settings, "console"), *producers, central(settings, "control")]
    gc.freeze()  # a full collection would walk all that has been imported, and stall the loop
    async with _broker(settings):
        await together(*jobs)


async def together(*jobs: Job) -> None:
    """Runs jobs until one ends or this is cancelled, and then stops them one by one, last first."""
    tasks = [asyncio.create_task(job()) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in sorted(done, key=tasks.index):
            task.result()
    finally:
        for task in reversed(tasks):
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
