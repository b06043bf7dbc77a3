"""Lets a browser in with a cookie, since pages and sockets cannot send a header."""

import re
from urllib.parse import parse_qsl, urlencode

from anyio.to_thread import run_sync
from fastapi import APIRouter, Request
from fastapi.responses import RedirectResponse

from p300.web.access.guard import COOKIE
from p300.web.access.keys import SIGN_IN_LASTS, Keyring
from p300.web.dependencies import ServicesDep

router = APIRouter(include_in_schema=False)

_FORM_BYTES = 2**15  # Anyone may send this form, so parsing it must stay cheap.
# Browsers take //host and /\host for another site, and drop tabs and line breaks before they look.
_OWN_PAGE = re.compile(r"/(?!/)[^\\\x00-\x1f]{0,2000}")


@router.post("/sign-in")
async def sign_in(request: Request, services: ServicesDep) -> RedirectResponse:
    form = dict(parse_qsl((await request.body())[:_FORM_BYTES].decode("latin-1")))
    back = form["next"] if _OWN_PAGE.fullmatch(form.get("next", "")) else "/"
    token = await run_sync(Keyring(services.database).sign_in, form.get("key", "").strip())
    if token is None:
        return RedirectResponse(f"/sign-in?{urlencode({'failed': 1, 'next': back})}", 303)
    response = RedirectResponse(back, 303)
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    seconds = int(SIGN_IN_LASTS.total_seconds())
    response.set_cookie(COOKIE, token, seconds, secure=secure, httponly=True, samesite="lax")
    return response


@router.post("/sign-out")
def sign_out(request: Request, services: ServicesDep) -> RedirectResponse:
    if token := request.cookies.get(COOKIE):
        Keyring(services.database).sign_out(token)
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(COOKIE, httponly=True)
    return response
