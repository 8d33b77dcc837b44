"""Who logs in, and how a session goes on when the password changes."""

import base64
import os
import re
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from cumulo._errors import CumuloError, invalid
from cumulo._per_process import PerProcess

DEFAULT_TIMEOUT_SECONDS = 120.0

_MAX_PAUSE_SECONDS = 2.0


@dataclass(frozen=True)
class Login:
    """It can be pickled wherever the function that gives its password can."""

    url: str
    credentials: str | Callable[[], str] = field(repr=False)
    """The value of the login header, or a function that gives the newest."""
    timeout: float

    def __post_init__(self) -> None:
        # The URL is not repeated here, as it may hold a password.
        if not self.url.startswith(("http://", "https://")) or "@" in self.url.split("/")[2]:
            raise invalid("The URL must start with http:// or https://, and hold no user or password")
        if not self.timeout > 0:
            raise invalid(f"The timeout must be above 0 seconds, not {self.timeout}")


def login_from(
    url: str | None, user: str | None, password: str | Callable[[], str] | None, token: str | None, timeout: float
) -> Login:
    """Fills in what is not given from the environment."""
    url = url or os.environ.get("CUMULO_URL")
    if not url:
        raise invalid("Give the url, or set CUMULO_URL")
    if token:
        if password or not re.fullmatch(r"[\w.~+/=-]+", token, re.ASCII):
            raise invalid("A token is letters, digits and .~+/=-_, and takes the place of the password")
        if user:
            warnings.warn(f"The user {user} is ignored, because the token says who logs in", stacklevel=3)
        return Login(url, f"Bearer {token}", timeout)
    password = password or os.environ.get("CUMULO_PASSWORD")
    if not password:
        raise invalid("Give the password, or set CUMULO_PASSWORD")
    user = user or os.environ.get("CUMULO_USER") or "root"
    return Login(url, partial(_ask, user, password) if callable(password) else _basic(user, password), timeout)


def _basic(user: str, password: str) -> str:
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


def _ask(user: str, source: Callable[[], object]) -> str:
    try:
        password = source()
    except Exception as error:
        # A store of secrets that is down may be back before the call's time is up.
        raise CumuloError("UNAVAILABLE", f"The function that gives passwords failed: {error!r}") from error
    if not isinstance(password, str):
        raise invalid(f"The function that gives passwords must return text, not {type(password).__name__}")
    return _basic(user, password)


class Credentials:
    """The login header that a session's threads share. One of them at a time asks for a new one."""

    def __init__(self, source: str | Callable[[], str]) -> None:
        self._source = source
        self._header: str | None = None
        # A process that was forked while another thread held the lock would wait for ever.
        self._asking = PerProcess(threading.Lock)

    def current(self) -> str:
        if isinstance(self._source, str):
            return self._source
        if self._header is None:
            with self._asking.get():
                self._header = self._header or self._source()
        return self._header

    def renew(self, refused: str, until: float) -> bool:
        """Whether there is now another header. The function is asked at least once, and again up to that time."""
        if isinstance(self._source, str):
            return False
        pause = 0.1
        with self._asking.get():
            while self._header == refused:
                self._header = self._source()
                if self._header != refused:
                    break
                if time.monotonic() + pause > until:
                    return False
                time.sleep(pause)
                pause = min(pause * 2, _MAX_PAUSE_SECONDS)
        return True
