"""Scripts and styles, all from this computer: our own, and plotly's from its wheel."""

import gzip
import re
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
# Plotly injects the styles of its maps as it loads. We draw none, and the policy would refuse them.
_MAP_STYLES = re.compile(rb"textContent='\.maplibregl-map\{(?:[^'\\]|\\.)*+'")


@cache
def _packed(name: str) -> bytes:
    if name == "plotly.min.js":
        bundle = (files("plotly") / "package_data" / name).read_bytes()
        content = _MAP_STYLES.sub(b"textContent=''", bundle)
    else:
        own = {file.name: file for file in (files("monitor.hub.web") / "static").iterdir()}
        if name not in own:
            raise HTTPException(404, "no such file")
        content = own[name].read_bytes()
    return gzip.compress(content, 5, mtime=0)


@router.get("/static/{name}")
def static_file(request: Request, name: str) -> Response:
    packed = _packed(name)
    # A gzip file ends with the checksum and length of what it holds.
    headers = {"ETag": f'W/"{packed[-8:].hex()}"', "Cache-Control": "no-cache"}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    headers["Vary"] = "Accept-Encoding"
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
    else:
        packed = gzip.decompress(packed)
    return Response(packed, headers=headers, media_type=_TYPES[name.rpartition(".")[2]])
