"""Downloads files over HTTP, with checksums and retries, and resumes a broken download.

`ictal fetch` and the Bonn dataset use it.
"""

import errno
import functools
import hashlib
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, urlsplit

import requests

from ictal.base.errors import IctalError
from ictal.base.version import __version__

T = TypeVar("T")
Progress = Callable[[int], object]  # is called with the number of the file's bytes on disk

PAUSES = (0.5, 1.0, 2.0, 4.0)  # seconds to wait before each retry
_LONGEST_PAUSE = 60  # the longest wait in seconds, if the server asks for one with Retry-After
_TIMEOUT = (15, 60)  # seconds to connect, and seconds to wait for more data
_CHUNK = 16_384  # bytes; at most this much is lost when a connection breaks
_MOST_MISMATCHES = 3
_TEMPORARY_ERRORS = (408, 425, 429, 500, 502, 503, 504)


class DownloadError(IctalError):
    """A file could not be downloaded. The caller adds advice on where else to get it."""


class BadFileError(DownloadError):
    """One file is missing or wrong on a server that works, so other files may still download."""


class _TryAgain(Exception):
    def __init__(self, cause: str, pause: float = 0) -> None:
        super().__init__(cause)
        self.pause = pause


def sha256_of(path: Path) -> str:
    """Compute a file's SHA-256, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def partial_of(path: Path) -> Path:
    """Return the hidden path under which a file is downloaded. Datasets ignore hidden files."""
    return path.with_name(f".{path.name}.partial")


def bytes_held(path: Path) -> int:
    """Return the number of the file's bytes that have been downloaded so far."""
    partial = partial_of(path)
    return partial.stat().st_size if partial.is_file() else 0


class Server:
    """A folder on a web server. Environment variables such as `https_proxy` are respected."""

    def __init__(self, url: str) -> None:
        self._url = url.strip().rstrip("/")
        self.address = re.sub(r"//[^/]*@", "//", self._url)  # without a login, for messages
        try:
            parts = urlsplit(self._url)
            is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_valid = False
        if not is_valid:
            raise DownloadError(f"{self.address} is not an http:// or https:// address.")
        self._session = requests.Session()
        # Sizes and ranges must count the file's own bytes, so nothing may be compressed.
        self._session.headers["Accept-Encoding"] = "identity"
        self._session.headers["User-Agent"] = f"ictal/{__version__}"

    def size(self, name: str) -> int | None:
        """Return a file's size in bytes, or None if the server does not state it."""

        def ask() -> int | None:
            response = self._request("HEAD", name)
            if response.status_code in (403, 405, 501):  # some servers support only GET
                response.close()
                response = self._request("GET", name)
            with response:
                _require_success(response)
                length = response.headers.get("Content-Length", "")
                if response.request.method == "HEAD":
                    response.content  # noqa: B018 (reading it keeps the connection open)
                return int(length) if length.isdecimal() else None

        try:
            return self._retrying(name, ask)
        except BadFileError:  # the error is reported later, when the file is downloaded
            return None

    def receive(
        self, name: str, path: Path, sha256: str | None, progress: Progress = lambda _: None
    ) -> Path:
        """Download the file `name` to a hidden file beside `path`, and return that hidden file.

        The caller renames it to `path`. An earlier partial download is resumed only if `sha256` is
        given, because nothing else would show that the two parts belong together.
        """
        partial = partial_of(path)
        attempt = functools.partial(self._append, name, path, progress)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if sha256 is None:
                partial.unlink(missing_ok=True)
            for _ in range(_MOST_MISMATCHES):
                self._retrying(name, attempt, lambda: bytes_held(path))
                if sha256 is None or sha256_of(partial) == sha256:
                    return partial
                partial.unlink()
        except OSError as error:
            is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            fix = "Free some space" if is_full else "Check the folder's permissions and free space"
            raise IctalError(
                f"{path} cannot be written ({error.strerror or error}). {fix}, and run the "
                "command again. What was fetched is kept."
            ) from None
        raise BadFileError(
            f"{name} arrived from {self.address} with a wrong checksum {_MOST_MISMATCHES} times, "
            "and was discarded."
        )

    def _append(self, name: str, path: Path, progress: Progress) -> None:
        held = bytes_held(path)
        with self._request("GET", name, {"Range": f"bytes={held}-"} if held else {}) as response:
            if held and response.status_code == 416:  # nothing is left; check the checksum
                return
            _require_success(response)
            if response.status_code != 206:  # the server sends the whole file
                held = 0
            with partial_of(path).open("ab" if held else "wb") as file:
                for chunk in response.iter_content(_CHUNK):
                    held += file.write(chunk)
                    progress(held)

    def _request(
        self, method: str, name: str, headers: dict[str, str] | None = None
    ) -> requests.Response:
        url = f"{self._url}/{quote(name)}"
        return self._session.request(method, url, headers=headers, stream=True, timeout=_TIMEOUT)

    def _retrying(self, name: str, attempt: Callable[[], T], held: Callable[[], int] = int) -> T:
        """Retry `attempt`. A try that downloads more bytes resets the count of failures."""
        pauses, furthest = iter(PAUSES), held()
        while True:
            try:
                return attempt()
            except (_TryAgain, requests.RequestException) as error:
                cause, can_retry = _explain(error)
                if held() > furthest:
                    pauses, furthest = iter((0.0, *PAUSES)), held()
                if not can_retry or (pause := next(pauses, None)) is None:
                    kind = BadFileError if isinstance(error, requests.HTTPError) else DownloadError
                    raise kind(f"{name} cannot be fetched from {self.address}: {cause}.") from None
                time.sleep(max(pause, getattr(error, "pause", 0)))


def _require_success(response: requests.Response) -> None:
    answer = f"the server answered {response.status_code} {response.reason}".strip()
    if response.status_code in _TEMPORARY_ERRORS:
        wait = response.headers.get("Retry-After", "")
        raise _TryAgain(answer, min(int(wait), _LONGEST_PAUSE) if wait.isdecimal() else 0)
    if response.status_code not in (200, 206):
        raise requests.HTTPError(answer)


def _explain(error: Exception) -> tuple[str, bool]:
    """Return the cause of an error in a few words, and whether a retry may help."""
    errors = requests.exceptions
    if isinstance(error, _TryAgain | errors.HTTPError):
        return str(error), isinstance(error, _TryAgain)
    if isinstance(error, errors.SSLError) and "CERTIFICATE" in str(error):
        return "its certificate is not trusted (REQUESTS_CA_BUNDLE can name your own)", False
    if isinstance(error, errors.ProxyError):
        return "the proxy cannot be reached, or refuses (see http_proxy and https_proxy)", True
    if isinstance(error, errors.Timeout):
        return "the server did not answer in time", True
    if isinstance(error, errors.ChunkedEncodingError):
        return "the connection keeps breaking", True
    if isinstance(error, errors.ConnectionError):
        return "there is no connection to the server (check the network)", True
    return f"the request failed ({type(error).__name__})", False
