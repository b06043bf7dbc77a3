"""The dashboard's routes. Those under ``/parts`` give a piece of a page to its script."""

from fastapi import APIRouter

from p300.web.dashboard.routes import classify, frame, live, models, overview, sessions, studies

router = APIRouter(include_in_schema=False)
for module in (classify, sessions, studies, live, models, overview, frame):
    router.include_router(module.router)
