"""A study with no server and no database: from a folder to a folder."""

import re
import shutil
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from p300.decoder import Decoder
from p300.errors import InputError
from p300.limits import Limits
from p300.models.model import Model
from p300.paradigms.paradigm import Family
from p300.reading.checks import carrying
from p300.reading.disk import folder_sources
from p300.reading.source import Source
from p300.reading.upload import read_sources
from p300.service.request import conclude
from p300.service.response import ErpOptions
from p300.storage.records import ModelId
from p300.study.entry import Entry, Failure, analysed
from p300.study.plan import Item
from p300.study.report import PAGE, TO_FILL, Report

_LINKED = re.compile(r'href="((?:figures/|erps/)?[\w-]+\.(?:svg|png|csv|fif))" download')
FindModel = Callable[[Family], tuple[ModelId, Model]]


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


def analyse(
    item: Item, options: ErpOptions, limits: Limits, find_model: FindModel
) -> Entry | Failure:
    """Read, decode and average one recording. Whatever is wrong with it stops no other."""
    request = item.request
    try:
        recording = read_sources(item.sources, limits, request.reading, request.codes)
        with carrying(recording.warnings):
            paradigm, assumed, family = request.settled(recording)
            model_id, model = find_model(family)
            result = Decoder(model, paradigm, request.options).decode(recording)
        session = replace(request.begin("upload", model_id, paradigm), warnings=tuple(assumed))
        session = conclude(session, result, recording, None)
        decoder_with = partial(Decoder, model, paradigm)
        analysis = analysed(session, result.epochs, recording, decoder_with, options)
    except Exception as error:
        return item.failed(error)
    who = item.file, item.subject, item.condition, item.group
    return Entry(*who, session, model.manifest.card, analysis, item.warnings)


def write(report: Report, out: Path, done: Callable[[float], None] = lambda share: None) -> None:
    """Replace an earlier report, but only once all of this one is made and nothing is in its way.

    The earlier one's other files go, lest they pass for this one's.
    """
    files = report.files
    if (out / TO_FILL).exists():  # Someone may have typed into it.
        files.pop(TO_FILL, None)
    with TemporaryDirectory(prefix=".p300-", dir=out) as spare:
        made = {out / name: Path(spare, str(index)) for index, name in enumerate(files)}
        for index, (path, make) in enumerate(zip(made.values(), files.values(), strict=True)):
            done(index / len(files))
            with path.open("wb") as file:
                file.writelines(make())
        stale = earlier_files(out) - made.keys()
        check_replaceable([*made, *stale])
        for path, new in made.items():
            path.parent.mkdir(exist_ok=True)
            shutil.copyfile(new, path)  # Moved, it would keep the private folder's permissions.
    for path in stale:
        path.unlink(missing_ok=True)


def earlier_files(out: Path) -> set[Path]:
    """Those of the report in a folder. What its page does not link to is the user's own."""
    page = out / PAGE
    names = _LINKED.findall(page.read_text("utf-8", "replace")) if page.is_file() else []
    return {out / name for name in (PAGE, *names) if name != TO_FILL}


def check_replaceable(paths: Iterable[Path]) -> None:
    """On Windows, a spreadsheet locks the file that it shows."""
    for path in filter(Path.exists, paths):
        try:
            path.open("r+b").close()
        except OSError as error:
            raise InputError(
                f"{path} cannot be replaced ({error.strerror}), so the earlier report stays as it "
                "is. Close the program that has it open, or choose another folder with --out."
            ) from None
