"""A study with no server and no database: from a folder to a folder."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import get_args

from p300.decoder import Decoder
from p300.errors import InputError
from p300.limits import Limits
from p300.models.model import Model
from p300.paradigms.paradigm import Paradigm
from p300.reading.checks import carrying
from p300.reading.disk import folder_sources
from p300.reading.source import Source
from p300.reading.upload import read_sources
from p300.service.request import conclude
from p300.storage.records import ModelId
from p300.study.entry import Entry, Failure, averaged
from p300.study.figures import Kind
from p300.study.plan import Item
from p300.study.report import TO_FILL, Report

_FIGURE = re.compile(rf"({'|'.join(get_args(Kind))})(-\d+)?\.(svg|png|csv)")
FindModel = Callable[[Paradigm, float | None], tuple[ModelId, Model]]


def sources_at(folder: Path) -> list[Source]:
    """The files in a folder and below, or one zip."""
    if not folder.exists():
        raise InputError(f"There is no folder {folder}. Check its name.")
    if not folder.is_dir():
        return [Source.of(folder.name, folder)]
    # DataLad leaves a broken link for a file that was not fetched. As an empty one, it is listed.
    links = [path for path in folder.rglob("*") if path.is_symlink() and not path.exists()]
    return folder_sources(folder) + [
        Source.of(p.relative_to(folder).as_posix(), b"") for p in links
    ]


def analyse(item: Item, reject_uv: float, limits: Limits, find_model: FindModel) -> Entry | Failure:
    """Read, decode and average one recording. Whatever is wrong with it stops no other."""
    request = item.request
    try:
        recording = read_sources(item.sources, limits, request.reading, request.codes)
        with carrying(recording.warnings):
            paradigm, assumed, gap = request.settled(recording)
            model_id, model = find_model(paradigm, gap)
            result = Decoder(model, paradigm, request.options).decode(recording)
        session = replace(request.begin("upload", model_id, paradigm), warnings=tuple(assumed))
        session = conclude(session, result, recording, None)
        response, warnings = averaged(session, result.epochs, recording, reject_uv)
    except Exception as error:
        return item.failed(error)
    card, warnings = model.manifest.card, (*item.warnings, *warnings)
    return Entry(item.file, item.subject, item.condition, session, card, response, warnings)


def write(report: Report, out: Path, done: Callable[[float], None] = lambda share: None) -> None:
    """Write every file. The figures of an earlier report go, lest they pass for this one's."""
    for path in out.glob("figures/*"):
        if _FIGURE.fullmatch(path.name):
            path.unlink()
    files = report.files
    for index, (name, make) in enumerate(files.items()):
        done(index / len(files))
        if name == TO_FILL and (out / name).exists():  # Someone may have typed into it.
            continue
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        with (out / name).open("wb") as file:
            file.writelines(make())
