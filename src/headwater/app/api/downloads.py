"""Replies that a browser saves as a file."""

from urllib.parse import quote

from fastapi import Response


def download(name: str, media_type: str, content: bytes) -> Response:
    escaped = quote(name, safe="")
    disposition = f"attachment; filename=\"{escaped}\"; filename*=UTF-8''{escaped}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition})
