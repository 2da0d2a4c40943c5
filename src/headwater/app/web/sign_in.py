"""Signing in to the pages with an API key, which the browser then keeps in a cookie that scripts cannot read."""

import re
from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from headwater.app.web.templating import render

COOKIE = "headwater_key"

router = APIRouter(include_in_schema=False)

_LONGEST_FORM = 4096


@router.get("/sign-in")
def sign_in_page(request: Request, then: str = "/") -> Response:
    return render(request, "sign_in.html", then=then, failed=False)


@router.post("/sign-in")
async def sign_in(request: Request) -> Response:
    body = b""
    async for chunk in request.stream():  # anyone may call this, so little is read
        if len(body := body + chunk) > _LONGEST_FORM:
            break
    form = {name: values[0] for name, values in parse_qs(body[:_LONGEST_FORM].decode(errors="replace")).items()}
    key, then = form.get("key", "").strip(), form.get("then", "/")
    if await run_in_threadpool(request.app.state.service.owner_of, key) is None:
        return render(request, "sign_in.html", 401, then=then, failed=True)
    response = RedirectResponse(then if re.fullmatch(r"(/[\w.-]+)+", then, re.ASCII) else "/", 303)
    is_secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(COOKIE, key, httponly=True, samesite="lax", secure=is_secure)
    return response


@router.post("/sign-out")
def sign_out() -> Response:
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(COOKIE)
    return response
