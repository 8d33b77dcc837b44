from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

T = TypeVar("T")


def in_parallel(waiting: Iterator[Iterator[T]], concurrency: int) -> Iterator[T]:
    """Keeps one page of each of `concurrency` streams on its way."""

    def advance(stream: Iterator[T]) -> tuple[Iterator[T], T | None]:
        return stream, next(stream, None)

    threads = ThreadPoolExecutor(concurrency)
    try:
        running = {threads.submit(advance, stream) for stream in islice(waiting, concurrency)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for stream, page in (step.result() for step in done):
                following = next(waiting, None) if page is None else stream
                if following is not None:
                    running.add(threads.submit(advance, following))
                if page is not None:
                    yield page
    finally:
        threads.shutdown(wait=False)
