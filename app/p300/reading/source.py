"""One given file, whether it lies in memory, on disk or in an archive."""

import io
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Self

from p300.reading.text import quote


def name_key(name: str) -> PurePosixPath:
    """Spell a file's name so that Windows, macOS and Linux agree on it."""
    return PurePosixPath(unicodedata.normalize("NFC", name).casefold().replace("\\", "/").strip())


@dataclass(frozen=True, eq=False)
class Source:
    """A file's content under the name that its sender gave. The name is never used as a path.

    Attributes:
        path: Where the content lies, if it is a plain file on disk. Not for messages.
    """

    name: str
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    path: Path | None = None

    @classmethod
    def of(cls, name: str, content: bytes | Path) -> Self:
        if isinstance(content, Path):
            return cls(name, content.stat().st_size, lambda: content.open("rb"), content)
        return cls(name, len(content), lambda: io.BytesIO(content))

    def __str__(self) -> str:
        return quote(self.name)

    @cached_property
    def key(self) -> PurePosixPath:
        return name_key(self.name)

    @property
    def stem(self) -> str:
        """The name as given, without folders and extension."""
        return PurePosixPath(self.name.replace("\\", "/")).stem

    @property
    def is_litter(self) -> bool:
        """Whether a file manager left it, and not a recorder."""
        key = self.key
        return (
            "__macosx" in key.parts
            or key.name.startswith("._")
            or key.name in (".ds_store", "thumbs.db", "desktop.ini")
        )

    def read(self, size: int = -1) -> bytes:
        """The first ``size`` bytes, or all."""
        with self.open() as stream:
            return stream.read(size)

    def blocks(self) -> Iterator[bytes]:
        with self.open() as stream:
            while block := stream.read(2**20):
                yield block
