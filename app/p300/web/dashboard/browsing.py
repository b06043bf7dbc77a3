"""Where pages work on whole recordings: in a slot of their own, which no upload waits for."""

from typing import Annotated

from fastapi import Depends, Request

from p300.service.services import Services
from p300.service.views import Views
from p300.web.dependencies import HeavyWork, ServicesDep


class Browsing:
    """One page at a time, however many are asked for, so that streams keep their share."""

    def __init__(self, services: Services) -> None:
        self.run, self.views = HeavyWork(1), Views(services)


async def _browsing_of(request: Request, services: ServicesDep) -> Browsing:
    state = request.app.state
    if getattr(state, "browsing_for", None) is not services:
        state.browsing, state.browsing_for = Browsing(services), services
    browsing: Browsing = state.browsing
    return browsing


BrowsingDep = Annotated[Browsing, Depends(_browsing_of)]
