"""Each person's ERPs as a file that ``mne.read_evokeds`` opens."""

import re
from collections.abc import Sequence
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from p300.arrays import Floats
from p300.eeg.response import Response, nearest_site
from p300.mne_export import mne_info
from p300.study.groups import Section

FOLDER, ENDING = "erps", "-ave.fif"


def file_names(subjects: Sequence[str], suffix: str) -> dict[str, str]:
    """A path for each subject, which every file system allows and keeps apart from the others."""
    names, taken = {}, set()
    for subject in subjects:
        stem = re.sub(r"[^\w-]", "_", subject)[:48]
        choices = chain([stem], (f"{stem}_{number}" for number in count(2)))
        names[subject] = next(name for name in choices if name.casefold() not in taken)
        taken.add(names[subject].casefold())
    return {subject: f"{FOLDER}/{name}{suffix}{ENDING}" for subject, name in names.items()}


def evoked_file(section: Section, subject: str) -> list[bytes]:
    """``target`` and ``nontarget`` over all conditions, then ``CONDITION/target`` and so on.

    A file has one set of channels and times. So a channel that a condition lacks is NaN there.
    """
    import mne

    own = [
        ("" if group.condition is None else f"{group.label}/", person.response)
        for group in (section.whole, *section.conditions)
        for person in group.people
        if person.subject == subject and person.response
    ]
    whole = own[0][1]
    times = whole.times
    info = mne_info(whole.channels, 1 / (times[1] - times[0]) if len(times) > 1 else whole.sfreq)

    def volts(response: Response, name: str) -> Floats:
        if name not in response.channels:
            return np.full((2, len(times)), np.nan)
        return response.waves([name], times) * 1e-6

    evokeds = []
    for prefix, response in own:
        waves = np.stack([volts(response, name) for name in whole.channels], axis=1)
        trials = response.trials[:, response.rows(nearest_site(response.channels, section.site))]
        for kind, data, counts in zip(("target", "nontarget"), waves, trials, strict=True):
            comment, nave = prefix + kind, round(counts.mean())
            evokeds.append(mne.EvokedArray(data, info, times[0], comment, nave, verbose="error"))
    with TemporaryDirectory(prefix="p300-") as folder:
        path = Path(folder) / f"person{ENDING}"
        mne.write_evokeds(path, evokeds, verbose="error")
        return [path.read_bytes()]
