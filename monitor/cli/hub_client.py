"""Asks a running hub through its JSON API."""

import json
import os
import shutil
import ssl
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlencode, urlsplit

from drivers.errors import InputError
from monitor.config.secrets import Secret

_TOKEN_VARIABLE = "WAYSIDE_TOKEN"
_TIMEOUT_S = 10
# The hub packs an export before it answers.
_DOWNLOAD_TIMEOUT_S = 600
_PAGE = 5000

Json = dict[str, Any]


class HubClient:
    """Raises `InputError` where a retry cannot help, and `OSError` where it can.

    It follows no redirect and uses no proxy, so the token goes only to the host that was named.
    """

    def __init__(self, hub: str, token_file: Path | None, ca_file: Path | None) -> None:
        self._url = hub if "://" in hub else _address_in(Path(hub))
        try:
            parts = urlsplit(self._url)
            self._host, self._port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError as error:
            raise InputError(f"{hub}: not an address: {error}") from None
        if parts.scheme not in ("http", "https") or not self._host or parts.username:
            raise InputError("the hub's address should be like http://127.0.0.1:8080")
        self._tls = _tls_context(ca_file) if parts.scheme == "https" else None
        token = _token(token_file)
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def alarms(self, **filters: str | None) -> list[Json]:
        """All pages of the current alarms."""
        alarms: list[Json] = []
        while True:
            with self._request(
                "GET", "/api/alarms", filters | {"limit": _PAGE, "offset": len(alarms)}
            ) as response:
                page, total = json.load(response), int(response.getheader("X-Total-Count", ""))
            alarms += page
            if not page or len(alarms) >= total:
                return alarms

    def get(self, path: str, **query: object) -> Any:
        with self._request("GET", path, query) as response:
            return json.load(response)

    def post(self, path: str, **body: object) -> None:
        with self._request("POST", path, {}, json.dumps(body)):
            pass

    def download(self, path: str, file: IO[bytes], **query: object) -> None:
        with self._request("GET", path, query, timeout_s=_DOWNLOAD_TIMEOUT_S) as response:
            shutil.copyfileobj(response, file)
            if response.length:
                raise HTTPException("the answer broke off")

    @contextmanager
    def _request(
        self,
        method: str,
        path: str,
        query: Mapping[str, object],
        body: str | None = None,
        timeout_s: float = _TIMEOUT_S,
    ) -> Iterator[HTTPResponse]:
        given = {name: value for name, value in query.items() if value is not None}
        headers = self._headers | ({"Content-Type": "application/json"} if body else {})
        try:
            connection = (
                HTTPSConnection(self._host, self._port, timeout=timeout_s, context=self._tls)
                if self._tls
                else HTTPConnection(self._host, self._port, timeout=timeout_s)
            )
            with closing(connection):
                address = f"{path}?{urlencode(given, errors='replace')}"
                connection.request(method, address, body, headers)
                response = connection.getresponse()
                if response.status < 300:
                    yield response
                    return
                status, answer = response.status, response.read()
        except (OSError, HTTPException) as error:
            raise OSError(f"{self._url}: cannot reach the hub: {error}") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._url}: does not answer as a hub does") from None
        raise self._refusal(status, answer)

    def _refusal(self, status: int, answer: bytes) -> Exception:
        if status == 401:
            return InputError(
                f"{self._url}: needs a valid token from `wayside token add`, "
                f"in {_TOKEN_VARIABLE} or --token-file"
            )
        if status >= 500:
            return OSError(f"{self._url}: answers with HTTP status {status}")
        try:
            return InputError(f"{self._url}: refuses: {json.loads(answer)['detail']!r}")
        except (ValueError, KeyError, TypeError):
            return InputError(f"{self._url}: does not answer as a hub does")


def _address_in(file: Path) -> str:
    from monitor.config.site_or_hub import load_site_or_hub

    if not file.exists():
        raise InputError(f"{file}: neither a file nor an address like http://127.0.0.1:8080")
    web = load_site_or_hub(file).web
    if web.public_url:
        return web.public_url
    if not web.port:
        raise InputError(f"{file}: web.port: 0 is any port, so give the address that the hub logs")
    return web.url({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(web.host, web.host), web.port)


def _token(file: Path | None) -> str:
    token = (
        Secret(file=file).reveal("--token-file") if file else os.environ.get(_TOKEN_VARIABLE, "")
    )
    token = token.strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{file or _TOKEN_VARIABLE}: should hold a token and nothing else")
    return token


def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: not a usable certificate: {error}") from None
