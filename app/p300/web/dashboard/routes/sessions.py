"""The list of sessions, and one session."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from anyio.to_thread import run_sync
from fastapi import Query, Request, Response

from p300.arrays import Floats
from p300.eeg.erp import REJECT_UV
from p300.eeg.response import WINDOW_MS
from p300.errors import NotFoundError, P300Error
from p300.paradigms.paradigm import PARADIGM_NAMES
from p300.service import report
from p300.service.services import Services
from p300.service.waveforms import EegView
from p300.storage.filters import SessionFilter
from p300.storage.records import Session, StoredRecording
from p300.web.dashboard import session_plots as plots
from p300.web.dashboard.browsing import BrowsingDep
from p300.web.dashboard.rendering import page_router, render
from p300.web.dashboard.routes.live import live_page
from p300.web.dashboard.routes.models import served_models
from p300.web.dependencies import ServicesDep

router = page_router()

Selection = Annotated[int, Query(ge=1)]
Channels = Literal["model", "all"]
_PAGE = 30
# Past either of these, reading and decoding the EEG again takes about half a second.
_MANY_EPOCHS, _MANY_SAMPLES = 3000, 20_000_000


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
    browsing: BrowsingDep,
    session_id: str,
    selection: Selection = 1,
    channels: Channels = "model",
    whole: bool = False,
) -> Response:
    """A long session first shows what is stored with it. Its page then asks for the ``whole``."""
    session = await run_sync(services.sessions.get, session_id)
    if session.status == "open":  # It must not wait behind other pages.
        return await run_sync(live_page, request, services, session)
    _check_selection(session, selection)
    stored = session.recording
    recording = await run_sync(services.recordings.get, stored) if stored else None
    later = not whole and _is_long(session, recording)

    def draw() -> Response:
        trace, eeg, trouble = None, None, None
        try:
            if not later:
                trace, eeg = browsing.views.look(session, selection - 1, channels == "all")
        except P300Error as error:  # What is stored with the session can be shown all the same.
            trouble = str(error)
        return render(
            request,
            "session.html",
            **_evidence(session, recording, trace, selection),
            **_scores(services, session),
            **_waveforms(eeg),
            later=later,
            trouble=trouble,
            recording=recording,
            models=served_models(services),
        )

    return await (run_sync(draw) if later else browsing.run(draw))


@router.get("/parts/sessions/{session_id}/evidence")
async def evidence_part(
    request: Request,
    services: ServicesDep,
    browsing: BrowsingDep,
    session_id: str,
    selection: Selection,
) -> Response:
    def draw() -> Response:
        session, trace = services.sessions.get(session_id), None
        recording = services.recordings.get(session.recording) if session.recording else None
        _check_selection(session, selection)
        with suppress(P300Error):
            trace, _ = browsing.views.look(session, selection - 1)
        context = _evidence(session, recording, trace, selection)
        return render(request, "parts/evidence.html", later=False, **context)

    return await browsing.run(draw)


def _is_long(session: Session, recording: StoredRecording | None) -> bool:
    samples = recording.summary.samples * len(recording.summary.channels) if recording else 0
    return session.epochs_total > _MANY_EPOCHS or samples > _MANY_SAMPLES


def _check_selection(session: Session, selection: int) -> None:
    if selection > max(1, len(session.decisions)):
        raise NotFoundError(f"This session has no selection {selection}. Choose one on its page.")


def _evidence(
    session: Session, recording: StoredRecording | None, trace: Floats | None, selection: int
) -> dict[str, Any]:
    meant, symbols = report.true_symbols(session, session), session.paradigm.symbols
    averaged = recording is not None and recording.summary.kind == "averaged"
    plot = None
    if trace is not None and not averaged:
        plot = plots.trace_plot(trace, symbols, meant[selection - 1])
    return {
        "session": session,
        "selection": selection,
        "decision": session.decisions[selection - 1] if session.decisions else None,
        "meant": meant,
        "meant_live": report.true_symbols(session, report.first_result(session)),
        "trace": plot,
        "averaged": averaged,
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


def _waveforms(eeg: EegView | None) -> dict[str, Any]:
    if eeg is None:
        return {"waves": None, "quality": [], "measures": None}
    waves, unit = eeg.waveforms, "µV" if eeg.in_microvolts else "a.u."
    return {
        "waves": waves,
        "unit": unit,
        "trial_counts": plots.trial_counts(waves),
        "erp_plots": plots.erp_plots(waves, unit),
        "amplitudes": plots.mean_amplitudes(waves),
        "amplitude_window": WINDOW_MS,
        "quality": eeg.quality,
        "measures": eeg.measures,
        "reject_uv": REJECT_UV,
    }
