"""Figures over many sessions."""

from typing import Annotated, get_args

from fastapi import Query, Request, Response

from p300.paradigms.paradigm import PARADIGM_NAMES
from p300.service.overview import LISTED, FigureFilter, overview
from p300.storage.aggregates import Period
from p300.web.dashboard.overview_plots import timeline_plots
from p300.web.dashboard.rendering import page_router, render
from p300.web.dashboard.routes.models import served_models
from p300.web.dependencies import ServicesDep

router = page_router()


class OverviewQuery(FigureFilter):
    period: Period | None = None


@router.get("/overview")
def overview_page(
    request: Request, services: ServicesDep, which: Annotated[OverviewQuery, Query()]
) -> Response:
    figures = overview(services, which, which.period)
    return render(
        request,
        "overview.html",
        overview=figures,
        plots=timeline_plots(figures),
        listed=LISTED,
        simulated=which.simulated,
        periods=get_args(Period),
        models=served_models(services),
        paradigms=PARADIGM_NAMES,
    )
