import os
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class PerProcess(Generic[T]):
    """A value that a forked process must not share with its parent, and so makes anew."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._made = os.getpid(), make()

    def get(self) -> T:
        pid, value = self._made
        if pid != os.getpid():
            value = self._make()
            self._made = os.getpid(), value
        return value
