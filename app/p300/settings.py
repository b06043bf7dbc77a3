"""The service's settings. Each is also read from a ``P300_*`` variable."""

import os
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict, SettingsError

from p300.errors import InputError
from p300.limits import Limits
from p300.validation import describe


class Settings(BaseSettings):
    """One installation's settings.

    Attributes:
        data_dir: Holds arriving uploads, and the database and the store unless they have a URL.
        workers: How many processes ``p300 serve`` runs behind its port.
        decode_threads: How many recordings a server reads and decodes at once, though at least
            one in each process. It leaves a core for live streams, and bounds memory.
        model_cache: How many model versions stay loaded in each process.
        language_model: A pretrained causal model of English, by its name on Hugging Face or its
            folder. Predictions mix it with the built-in one.
        local_jobs: Whether the server runs jobs itself, in a child process, if no worker does.
        worker_timeout: The seconds of silence after which a job's worker counts as dead.
        stream_timeout: The seconds after which a stream without a connection is ended.
        origins: Other sites whose pages may use the service, with commas between them, such as
            ``http://localhost:3000``.
        first_key: Whether a server that finds no key at all makes an admin key, and prints it.
        limits: One variable for each, such as ``P300_LIMITS__UPLOAD_BYTES``.
    """

    model_config = SettingsConfigDict(
        env_prefix="P300_", env_nested_delimiter="__", env_ignore_empty=True, frozen=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65_535)
    workers: int = Field(1, ge=1, le=60)  # Windows waits for at most 63 things at once.
    data_dir: Path = Path("p300-data")
    database_url: str | None = Field(None, repr=False)
    store_url: str | None = Field(None, repr=False)
    decode_threads: int = Field(min(4, max(2, (os.cpu_count() or 1) - 1)), ge=1)
    model_cache: int = Field(8, ge=1)
    language_model: str | None = None
    local_jobs: bool = True
    worker_timeout: float = Field(30, ge=1, le=86_400)
    stream_timeout: float = Field(3600, ge=30, le=31_536_000)
    origins: str = ""
    first_key: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    limits: Limits = Limits()

    @field_validator("data_dir")
    @classmethod
    def _anchor(cls, path: Path) -> Path:
        return path.expanduser().resolve()

    @property
    def database(self) -> str:
        """The database's URL."""
        return self.database_url or "sqlite:///" + quote(str(self.data_dir / "p300.db"))

    @property
    def store(self) -> str:
        """The file store's URL or folder."""
        return self.store_url or str(self.data_dir / "store")


def load_settings(**given: Any) -> Settings:
    """Read the environment. What is ``given``, and not None, comes first."""
    try:
        return Settings(**{key: value for key, value in given.items() if value is not None})
    except (ValidationError, SettingsError) as error:
        cause = describe(error) if isinstance(error, ValidationError) else error
        raise InputError(
            f"A setting cannot be used: {cause}. Correct its flag or its P300_* variable."
        ) from None
