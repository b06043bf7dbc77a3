"""Takes a multipart body apart as it arrives, with its files going straight to disk.

Starlette's own parser gives files without a path, which would cost a copy to read and another
to store, and it takes a body that breaks off for a whole one.
"""

from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.exceptions import HTTPException

from p300.errors import InputError, LimitError
from p300.limits import Limits
from p300.web.body_limit import BODY_BYTES

_MOST_FIELDS = 100
_LONGEST_NAME = 255


@dataclass
class Parts:
    """A form's files by their uploaded names, and its other fields in order, still undecoded."""

    files: dict[str, Path] = field(default_factory=dict)
    fields: list[tuple[str, bytes]] = field(default_factory=list)


class Splitter:
    """Parts named ``file_field`` go to ``folder``. Any other is a field, even if sent as a file."""

    def __init__(self, boundary: bytes, file_field: str, folder: Path, limits: Limits) -> None:
        self.parts = Parts()
        self._boundary, self._file_field = boundary, file_field
        self._folder, self._limits = folder, limits
        self._parser: MultipartParser | None = None
        self._header, self._value, self._disposition = b"", b"", b""
        self._name = ""
        self._sink: BinaryIO | None = None
        self._field_bytes = self._file_bytes = 0
        self._complete = False

    def feed(self, chunk: bytes, *, last: bool = False) -> None:
        try:
            self._parser = self._parser or self._make_parser()
            self._parser.write(chunk)
        except FormParserError:
            raise _malformed("does not follow the format") from None
        if last and not self._complete:
            raise _malformed("ends before its closing boundary")

    def close(self) -> None:
        if self._sink:
            self._sink.close()

    def _make_parser(self) -> MultipartParser:
        if not self._boundary:
            raise _malformed("has no boundary in its Content-Type")
        return MultipartParser(
            self._boundary,
            {
                "on_header_field": self._on_header_name,
                "on_header_value": self._on_header_value,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._on_headers_finished,
                "on_part_data": self._on_data,
                "on_part_end": self._on_part_end,
                "on_end": self._on_end,
            },
        )

    def _on_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._value += data[start:end]

    def _on_header_end(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._disposition = self._value
        self._header = self._value = b""

    def _on_headers_finished(self) -> None:
        options, self._disposition = parse_options_header(self._disposition)[1], b""
        if b"name" not in options:
            raise _malformed("has a part without a name")
        self._name, filename = _text(options[b"name"]), _text(options.get(b"filename", b""))
        if self._name == self._file_field and filename:
            self._sink = self._new_file(filename).open("wb")
        elif len(self.parts.fields) < _MOST_FIELDS:
            self._sink = BytesIO()
        else:
            raise LimitError(f"The form has more than {_MOST_FIELDS} fields. Send each once.")

    def _new_file(self, name: str) -> Path:
        files = self.parts.files
        self._limits.check("files", len(files) + 1, "The upload")
        if "\x00" in name or len(name) > _LONGEST_NAME:
            raise InputError(
                f"The file name {name[:80]!r} holds a NUL or has more than {_LONGEST_NAME} "
                "characters. Rename the file."
            )
        if name in files:
            raise InputError(f"Two files are named {name!r}. Send each file once.")
        files[name] = self._folder / str(len(files))
        return files[name]

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        assert self._sink
        if not isinstance(self._sink, BytesIO):
            self._file_bytes += end - start
            self._limits.check("upload_bytes", self._file_bytes, "The upload so far")
        elif self._name == self._file_field and data[start:end].strip():
            raise InputError(
                f"{self._name!r} came without a file name. Send it as a file: with curl, "
                f"-F {self._name}=@PATH."
            )
        else:
            self._field_bytes += end - start
            if self._field_bytes > BODY_BYTES:
                raise LimitError(
                    f"The field {self._name[:80]!r} takes the form's text past {BODY_BYTES:,} "
                    f"bytes. Shorten it, or send files as {self._file_field!r}."
                )
        self._sink.write(memoryview(data)[start:end])

    def _on_part_end(self) -> None:
        if isinstance(self._sink, BytesIO):
            self.parts.fields.append((self._name, self._sink.getvalue()))
        self.close()

    def _on_end(self) -> None:
        self._complete = True


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def _malformed(fault: str) -> HTTPException:
    return HTTPException(
        400, f"The multipart body {fault}. Let an HTTP client build it, as curl does with -F."
    )
