"""The time-series server, and what its answers mean."""

import re
import ssl
import time
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from urllib.parse import urljoin

from influxdb_client import InfluxDBClient, WriteService
from influxdb_client.rest import ApiException
from urllib3 import Retry
from urllib3.exceptions import HTTPError, InvalidHeader

from drivers.errors import InputError
from monitor.config.outputs import InfluxSettings

_REFUSALS = (400, 413, 422)
_TOO_OLD = re.compile(r"retention", re.IGNORECASE)
# Such an answer means that the good lines were written, so only the blame is left to place.
_PARTLY_WRITTEN = re.compile(r"^HTTP 422|partial write")
_MOST_HALVINGS = 40
_NOT_REACHED = (0, 502, 503, 504)  # the client gives 0 for a failure of TLS
_LONGEST_RETRY_AFTER_S = 3600.0
_LONGEST_REASON = 300
_START_TIME = re.compile(r"^vm_app_start_timestamp(?:\{.*\})? (\d+)$", re.MULTILINE)
_JUST_STARTED = re.compile(r"^vm_app_uptime_seconds(?:\{.*\})? 0$", re.MULTILINE)


class UnavailableError(Exception):
    """The server takes nothing for now, through no fault of the lines."""

    def __init__(self, reason: str, *, maybe_crashed: bool, retry_after_s: float = 0.0) -> None:
        super().__init__(reason)
        self.maybe_crashed = maybe_crashed
        self.retry_after_s = retry_after_s


class Server:
    """A synchronous client that never retries by itself."""

    def __init__(self, settings: InfluxSettings) -> None:
        self.settings = settings
        self._token = _token(settings)
        self._client = InfluxDBClient(
            settings.url,
            self._token,
            timeout=round(settings.timeout_s * 1000),
            ssl_context=_trust(settings),
        )
        self._service = WriteService(self._client.api_client)

    def close(self) -> None:
        self._client.close()

    def write(self, lines: Mapping[int, str]) -> dict[int, str]:
        """Write lines, and return the reason for each that is refused for good, by its key.

        Raises `UnavailableError`, after which all of them should be written again.
        """
        if not lines or (reason := self._post(lines)) is None:
            return {}
        # A wrong path, scheme or organisation can be answered with 400 too. Only a server that
        # takes a line known to be good has judged the others on their merits.
        self._probe()
        suspects = list(lines.items())
        if not _TOO_OLD.search(reason):
            return dict(self._refused_among(suspects, reason, count()))
        suspects.sort(key=lambda line: int(line[1].rpartition(" ")[2]))
        old = self._count_too_old(suspects)
        refused, rest = dict.fromkeys(dict(suspects[:old]), reason), suspects[old:]
        if rest and (reason := self._post(dict(rest))):
            refused.update(self._refused_among(rest, reason, count()))
        return refused

    def started(self) -> float | None:
        """When the server started, if it is a VictoriaMetrics that says so.

        Raises `UnavailableError` if it is down.
        """
        page = self._metrics_page()
        if page is None:
            # A proxy may pass writes and nothing else.
            self._probe()
            page = self._metrics_page()
        if _JUST_STARTED.search(page or ""):
            # Starts are told to the second. After this, no later run can have the same one.
            time.sleep(1)
        found = _START_TIME.search(page or "")
        return float(found[1]) if found else None

    def _metrics_page(self) -> str | None:
        """None if the server was not reached, and empty if it has no such page."""
        api = self._client.api_client
        headers = api.default_headers | {"Accept-Encoding": "gzip"}
        try:
            return str(api.rest_client.GET(urljoin(self.settings.url, "/metrics"), headers).data)
        except ApiException as error:
            return None if error.status in _NOT_REACHED else ""
        except (HTTPError, UnicodeDecodeError):
            return None

    def _probe(self) -> None:
        if fault := self._post({0: f"hub_probe value=1.0 {time.time_ns()}"}):
            raise UnavailableError(fault, maybe_crashed=False)

    def _count_too_old(self, oldest_first: list[tuple[int, str]]) -> int:
        def kept(line: tuple[int, str]) -> bool:
            return not _TOO_OLD.search(self._post(dict([line])) or "")

        if not kept(oldest_first[-1]):
            return len(oldest_first)
        return bisect_left(oldest_first, True, key=kept)

    def _refused_among(
        self, lines: list[tuple[int, str]], reason: str, halvings: Iterator[int]
    ) -> Iterator[tuple[int, str]]:
        """Find the culprits by halving: servers do not name them in any common way."""
        if len(lines) == 1 or (next(halvings) >= _MOST_HALVINGS and _PARTLY_WRITTEN.search(reason)):
            yield from ((key, reason) for key, _ in lines)
            return
        middle = len(lines) // 2
        for half in (lines[:middle], lines[middle:]):
            if refusal := self._post(dict(half)):
                yield from self._refused_among(half, refusal, halvings)

    def _post(self, lines: Mapping[int, str]) -> str | None:
        """None if the lines were taken, or the reason if some were refused."""
        try:
            _, _, headers = self._service.post_write_with_http_info(
                self.settings.org,
                self.settings.bucket,
                "\n".join(lines.values()).encode(errors="replace"),
                precision="ns",
                content_type="text/plain; charset=utf-8",
            )
        except ApiException as error:
            reason = self._printable(f"HTTP {error.status}: {error.message}")
            if error.status in _REFUSALS:
                return reason
            raise UnavailableError(
                reason if error.status else self._printable(error.reason),
                maybe_crashed=not (400 <= error.status < 500 or error.retry_after),
                retry_after_s=_seconds(error.retry_after),
            ) from None
        except (HTTPError, UnicodeDecodeError) as error:
            raise UnavailableError(self._printable(str(error)), maybe_crashed=True) from None
        if "html" in headers.get("Content-Type", "") and headers.get("Content-Length") != "0":
            # InfluxDB's own interface, like a proxy's login page, answers any path with 200.
            raise UnavailableError("the address gives a web page", maybe_crashed=False)
        return None

    def _printable(self, answer: str) -> str:
        if self._token:
            answer = answer.replace(self._token, "***")
        return re.sub(r"[\s\x00-\x1f]+", " ", answer)[:_LONGEST_REASON].strip()


def _token(settings: InfluxSettings) -> str:
    token = settings.token.reveal("influxdb.token").strip() if settings.token else ""
    # The HTTP library would refuse such a header with an error that quotes it.
    if not (token.isascii() and token.isprintable()):
        raise InputError("influxdb.token: should be one line of ASCII characters")
    return token


def _trust(settings: InfluxSettings) -> ssl.SSLContext | None:
    if settings.ca_file is None:
        return None
    try:
        return ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"influxdb.ca_file: {settings.ca_file}: {error.strerror}") from None


def _seconds(retry_after: str | None) -> float:
    """Read a Retry-After header, which holds seconds or a date."""
    with suppress(InvalidHeader):
        return min(Retry().parse_retry_after(retry_after or "0"), _LONGEST_RETRY_AFTER_S)
    return 0.0
