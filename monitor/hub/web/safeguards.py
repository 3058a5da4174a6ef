"""What holds for every request and response, whatever the route."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BODY_BYTES = 2**20

# The hash is that of an empty text: plotly adds an empty style element, and fills it by script.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data: blob:; "
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Safeguards:
    """Limits bodies, drops the blank fields that filter forms send, and adds security headers."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        fields = scope["query_string"].split(b"&")
        scope["query_string"] = b"&".join(field for field in fields if field.partition(b"=")[2])
        app = _refusal(Headers(scope=scope)) or self._app
        await app(scope, receive, send_with_headers)


def _refusal(headers: Headers) -> JSONResponse | None:
    if "transfer-encoding" in headers:
        return JSONResponse({"detail": "a body needs a Content-Length"}, 411)
    if int(headers.get("content-length", 0)) > MOST_BODY_BYTES:
        return JSONResponse({"detail": f"a body may hold {MOST_BODY_BYTES} bytes at most"}, 413)
    return None
