"""Probes for a load balancer or a container runtime."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel

from p300.web.dependencies import ServicesDep

router = APIRouter(prefix="/health", tags=["health"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/live")
async def live() -> Health:
    """The process answers."""
    return Health()


@router.get("/ready")
def ready(services: ServicesDep) -> Health:
    """The database answers, and the file store takes a file."""
    services.check_ready()
    return Health()
