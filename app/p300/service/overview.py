"""Figures over many sessions: in total, over time, by subject and by model version."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from operator import attrgetter

from pydantic import Field

from p300.service.services import Services
from p300.storage import aggregates
from p300.storage.aggregates import Figures, GroupKey, Period
from p300.storage.filters import SessionFilter
from p300.storage.paging import page_of, parse_cursor
from p300.storage.records import Page

LISTED = 100  # Subjects and model versions in an overview.
_LONGEST_SPANS: dict[Period, timedelta] = {
    "hour": timedelta(days=2),
    "day": timedelta(days=100),
    "week": timedelta(weeks=104),
}


class FigureFilter(SessionFilter):
    """Simulated and real sessions are never summed up together."""

    simulated: bool = Field(False, description="True gives the simulated sessions instead.")


@dataclass(frozen=True)
class Overview:
    """``subjects`` and ``models`` hold the ``LISTED`` that were active last, newest first.

    Attributes:
        left_out: How many simulated sessions match the filter and are in no figure.
    """

    total: Figures
    period: Period
    timeline: list[Figures]
    subjects: list[Figures]
    models: list[Figures]
    left_out: int


def grouped(
    services: Services,
    which: FigureFilter,
    keys: Sequence[GroupKey],
    limit: int,
    cursor: str | None,
) -> Page[Figures]:
    start = int(parse_cursor(cursor, "[0-9]{1,9}")[0]) if cursor else 0
    keys = list(dict.fromkeys(keys))
    with services.database.read() as connection:
        groups = aggregates.figures(connection, which, keys, limit=limit + 1, offset=start)
    return page_of(groups, limit, lambda group: group, lambda _: str(start + limit))


def overview(services: Services, which: FigureFilter, period: Period | None = None) -> Overview:
    """Without a ``period``, the shortest one that keeps the timeline readable."""
    simulated = which.model_copy(update={"simulated": True})
    with services.database.snapshot() as connection:
        period = period or _fitting_period(aggregates.span(connection, which))
        total, timeline, models = aggregates.breakdown(connection, which, period)
        return Overview(
            total=total,
            period=period,
            timeline=timeline,
            subjects=aggregates.latest_subjects(connection, which, LISTED),
            models=sorted(models, key=attrgetter("last_at"), reverse=True)[:LISTED],
            left_out=0 if which.simulated else aggregates.count(connection, simulated),
        )


def stored(services: Services) -> list[Figures]:
    """Everything in the database, simulated or not, by source and status."""
    with services.database.read() as connection:
        return aggregates.figures(connection, SessionFilter(), ["source", "status"], once=False)


def _fitting_period(span: timedelta) -> Period:
    return next((period for period, most in _LONGEST_SPANS.items() if span <= most), "month")
