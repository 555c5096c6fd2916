"""Make HTTP requests that wait for a busy host, and stop at one that refuses."""

import time
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any

import requests

from tinnibench.errors import tell
from tinnibench.version import __version__

ATTEMPTS = 4
"""How often in a row a request may fail before it is given up."""

_LONGEST_WAIT_SECONDS = 300
_TIMEOUT_SECONDS = 60
_HEADERS = {"User-Agent": f"tinnibench/{__version__}"}
_BUSY_STATUSES = (
    HTTPStatus.REQUEST_TIMEOUT,
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.INTERNAL_SERVER_ERROR,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)
_REFUSING_STATUSES = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


class HostError(Exception):
    """The host did not give what was asked for. The text says why, as the end of a sentence."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status

    @property
    def is_refusal(self) -> bool:
        """Whether the host denies access, so that trying again later would not help."""
        return self.status in _REFUSING_STATUSES


def get(url: str, query: Mapping[str, Any] | None = None, headers: Mapping[str, str] | None = None) -> Any:
    """Make a GET request, and return the successful response, whose body is not yet read.

    The request is repeated while the host is busy or can't be reached, up to `ATTEMPTS` times in all. Raises `HostError` after
    the last attempt, at once for any other failure such as HTTP 404, and if the host asks for too long a wait.
    """
    all_headers = dict(_HEADERS)
    if headers:
        all_headers.update(headers)
    attempt = 0
    while True:
        attempt += 1
        try:
            response = requests.get(url, params=query, headers=all_headers, timeout=_TIMEOUT_SECONDS, stream=True)
        except requests.RequestException as error:
            failure = HostError(f"the host can't be reached ({type(error).__name__})")
            retry_after_seconds = None
        else:
            if response.ok:
                return response
            response.close()
            failure = HostError(f"the host answered {_status_text(response.status_code)}", response.status_code)
            if response.status_code not in _BUSY_STATUSES:
                raise failure
            retry_after_seconds = _retry_after_seconds(response.headers)
        if retry_after_seconds is not None and retry_after_seconds > _LONGEST_WAIT_SECONDS:
            limit = f"tinnibench waits {_LONGEST_WAIT_SECONDS} s at most"
            raise HostError(f"{failure} and asks to wait {retry_after_seconds:.0f} s; {limit}", failure.status)
        if attempt == ATTEMPTS:
            raise HostError(f"{failure}, on the last of {ATTEMPTS} attempts", failure.status)
        wait_to_retry(str(failure), attempt, retry_after_seconds)


def get_json(url: str, query: Mapping[str, Any] | None = None) -> Any:
    """Return the parsed body of a successful response."""
    with get(url, query) as response:
        try:
            return response.json()
        except ValueError:
            raise HostError(f"the host answered {_status_text(response.status_code)}, but not with JSON") from None
        except requests.RequestException as error:
            raise HostError(f"the connection broke ({type(error).__name__})") from None


def wait_to_retry(reason: str, attempt: int, asked_seconds: float | None = None) -> None:
    """Wait as long as the host asked, or else twice as long after each attempt."""
    seconds = 2.0 ** (attempt - 1) if asked_seconds is None else asked_seconds
    tell(f"Trying again in {seconds:.0f} s: {reason}.")
    time.sleep(seconds)


def _retry_after_seconds(headers: Mapping[str, str]) -> float | None:
    """Return how many seconds the header `Retry-After` asks to wait; None if it is missing or can't be read.

    The header holds either a number of seconds or a date (RFC 9110, section 10.2.3).
    """
    text = headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    until = _http_date(text)
    if until is None:
        return None
    # The host's clock may differ from ours, so the present time is taken from the host's header `Date` if possible.
    now = _http_date(headers.get("Date", ""))
    if now is None:
        now = datetime.now(UTC)
    return max(0.0, (until - now).total_seconds())


def _http_date(text: str) -> datetime | None:
    """Return the date in a header, in UTC unless it states a zone; None if the text is no date."""
    try:
        date = parsedate_to_datetime(text)
    except ValueError:
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)


def _status_text(status: int) -> str:
    """Return a text such as `HTTP 404 Not Found`."""
    try:
        return f"HTTP {status} {HTTPStatus(status).phrase}"
    except ValueError:
        return f"HTTP {status}"
