"""What surrounds the pages: their files, and signing in."""

from pathlib import Path

from fastapi import Request, Response
from starlette.staticfiles import StaticFiles

from p300.web.dashboard.rendering import HEADERS, page_router, render

router = page_router()
_files = StaticFiles(directory=Path(__file__).parents[1] / "static")


@router.get("/static/{name}")
async def static_file(name: str, request: Request) -> Response:
    response = await _files.get_response(name, request.scope)
    response.headers.update(HEADERS | {"Cache-Control": "no-cache"})  # An upgrade shows at once.
    if name.endswith(".js"):  # Some Windows registries call it text/plain, which no module may be.
        response.headers["Content-Type"] = "text/javascript; charset=utf-8"
    return response


@router.get("/favicon.ico")
async def favicon(request: Request) -> Response:
    return await static_file("icon.svg", request)


@router.get("/sign-in")
def sign_in_page(request: Request) -> Response:
    return render(request, "sign_in.html")
