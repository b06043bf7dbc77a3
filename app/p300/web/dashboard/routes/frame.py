"""What surrounds the pages: their files, and signing in."""

import mimetypes
from pathlib import Path

from fastapi import Request, Response
from starlette.staticfiles import StaticFiles

from p300.web.dashboard.rendering import HEADERS, page_router, render

router = page_router()
_files = StaticFiles(directory=Path(__file__).parents[1] / "static")

# On Windows, Python takes media types from the registry, where other programs leave wrong ones.
# Browsers refuse a script, a style sheet or an image that is sent with the wrong type.
mimetypes.add_type("text/javascript", ".js")
mimetypes.add_type("text/css", ".css")
mimetypes.add_type("image/svg+xml", ".svg")


@router.get("/static/{name}")
async def static_file(name: str, request: Request) -> Response:
    response = await _files.get_response(name, request.scope)
    response.headers.update(HEADERS | {"Cache-Control": "no-cache"})  # An upgrade shows at once.
    return response


@router.get("/favicon.ico")
async def favicon(request: Request) -> Response:
    return await static_file("icon.svg", request)


@router.get("/sign-in")
def sign_in_page(request: Request) -> Response:
    return render(request, "sign_in.html")
