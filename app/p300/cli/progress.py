"""The progress bar of long commands."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from p300.training.recipe import Progress


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar:30}| {elapsed}<{remaining} {desc}"
    with tqdm(total=1.0, bar_format=layout, mininterval=0.5, miniters=0, leave=False) as bar:

        def report(fraction: float, message: str) -> None:
            bar.set_description_str(message, refresh=False)
            bar.update(min(fraction, 0.9999) - bar.n)

        yield report
