"""The list of sessions, and one session."""

from typing import Annotated, Any, Literal

from anyio.to_thread import run_sync
from fastapi import Query, Request, Response

from p300.eeg.erp import CUTOFF_HZ, OUTLYING
from p300.errors import NotFoundError, P300Error
from p300.paradigms.paradigm import PARADIGM_NAMES
from p300.service import report
from p300.service.services import Services
from p300.storage.filters import SessionFilter
from p300.storage.records import Session
from p300.web.dashboard import session_plots as plots
from p300.web.dashboard.rendering import page_router, render
from p300.web.dashboard.routes.live import live_page
from p300.web.dashboard.routes.models import served_models
from p300.web.dependencies import Heavy, ServicesDep

router = page_router()

Selection = Annotated[int, Query(ge=1)]
Channels = Literal["model", "all"]
_PAGE = 30


class ListQuery(SessionFilter):
    cursor: str | None = None


@router.get("/sessions")
def sessions_page(
    request: Request, services: ServicesDep, which: Annotated[ListQuery, Query()]
) -> Response:
    return render(
        request,
        "sessions.html",
        page=services.sessions.page(which, _PAGE, which.cursor),
        filtered=bool(which.conditions()),
        models=served_models(services),
        paradigms=PARADIGM_NAMES,
    )


@router.get("/sessions/{session_id}")
async def session_page(
    request: Request,
    services: ServicesDep,
    heavy: Heavy,
    session_id: str,
    selection: Selection = 1,
    channels: Channels = "model",
) -> Response:
    session = await run_sync(services.sessions.get, session_id)
    if session.status == "open":  # It must not wait behind uploads.
        return await run_sync(live_page, request, services, session)

    def draw() -> Response:
        signal, trouble = _signal(services, session)
        return render(
            request,
            "session.html",
            **_evidence(session, signal, selection),
            **_scores(services, session),
            **_waveforms(signal, channels == "all"),
            trouble=trouble,
            recording=services.recordings.get(session.recording) if session.recording else None,
            models=served_models(services),
        )

    return await heavy(draw)


@router.get("/parts/sessions/{session_id}/evidence")
async def evidence_part(
    request: Request, services: ServicesDep, heavy: Heavy, session_id: str, selection: Selection
) -> Response:
    def draw() -> Response:
        session = services.sessions.get(session_id)
        context = _evidence(session, _signal(services, session)[0], selection)
        return render(request, "parts/evidence.html", **context)

    return await heavy(draw)


def _signal(services: Services, session: Session) -> tuple[report.Signal | None, str | None]:
    """What is stored with a session can be shown even when its EEG cannot be read."""
    try:
        return report.Signal(services, session), None
    except P300Error as error:
        return None, str(error)


def _evidence(session: Session, signal: report.Signal | None, selection: int) -> dict[str, Any]:
    if selection > max(1, len(session.decisions)):
        raise NotFoundError(f"This session has no selection {selection}. Choose one on its page.")
    decision = session.decisions[selection - 1] if session.decisions else None
    trace = signal.trace(selection - 1) if signal and decision else None
    meant, symbols = report.true_symbols(session), session.paradigm.symbols
    return {
        "session": session,
        "selection": selection,
        "decision": decision,
        "meant": meant,
        "trace": None if trace is None else plots.trace_plot(trace, symbols, meant[selection - 1]),
        "averaged": signal is not None and signal.recording.kind == "averaged",
    }


def _scores(services: Services, session: Session) -> dict[str, Any]:
    epochs = services.sessions.epochs(session.id)
    roc = report.session_roc(session, epochs)
    return {
        "rejections": report.rejections(epochs),
        "rejected_parts": report.rejected_parts(epochs),
        "roc": plots.roc_plot(*roc, session.metrics.get("auc")) if roc else None,
        "by_repetition": plots.repetition_plots(session.metrics.get("by_repetition", [])),
    }


def _waveforms(signal: report.Signal | None, all_channels: bool) -> dict[str, Any]:
    if signal is None:
        return {"waves": None, "quality": []}
    waves = signal.waveforms(all_channels)
    unit = "µV" if signal.in_microvolts else "a.u."
    return {
        "waves": waves,
        "unit": unit,
        "cutoff": CUTOFF_HZ,
        "outlying": OUTLYING,
        "trial_counts": plots.trial_counts(waves),
        "erp_plots": plots.erp_plots(waves, unit),
        "amplitudes": plots.mean_amplitudes(waves),
        "amplitude_window": plots.P300_SECONDS,
        "quality": signal.quality(all_channels),
    }
