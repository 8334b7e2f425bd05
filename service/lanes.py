"""The threads that requests compute on, so that the event loop never does."""

import asyncio
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from hestondv.tasks import usable_cores
from service.limits import enforce
from service.settings import Settings

Prepared = TypeVar("Prepared")
Answer = TypeVar("Answer")

_MOST_QUICK_WORK = 1_000  # some tens of milliseconds


class Lanes:
    """Costly requests queue in a lane of their own, so that a smile never waits behind a surface."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._quick = ThreadPoolExecutor(8, "quick")
        self._costly = ThreadPoolExecutor(usable_cores(), "costly")

    async def quickly(self, call: Callable[[], Answer]) -> Answer:
        """Run a short call."""
        return await self._run(self._quick, call)

    async def compute(
        self,
        prepare: Callable[[], Prepared],
        work: Callable[[Prepared], float],
        answer: Callable[[Prepared], Answer],
    ) -> Answer:
        """Read a request, hold its work to the limit, and answer it. A cheap one changes thread only once."""

        def begin() -> tuple[Prepared, Answer | None]:
            prepared = prepare()
            cost = work(prepared)
            enforce(self._settings, "max_request_work", cost)
            return prepared, answer(prepared) if cost <= _MOST_QUICK_WORK else None

        prepared, answered = await self.quickly(begin)
        return await self._run(self._costly, lambda: answer(prepared)) if answered is None else answered

    def close(self) -> None:
        """Drop whatever has not started."""
        for pool in (self._quick, self._costly):
            pool.shutdown(wait=False, cancel_futures=True)

    @staticmethod
    def _run(pool: ThreadPoolExecutor, call: Callable[[], Answer]) -> asyncio.Future[Answer]:
        return asyncio.get_running_loop().run_in_executor(pool, contextvars.copy_context().run, call)
