"""Model files that users bring."""

from pathlib import Path

from p300.errors import LimitError
from p300.models.model import Model

_LARGEST = 256 * 2**20


def read_model(path: Path) -> Model:
    """Read an exported file or a model's folder. A damaged or foreign one is refused."""
    if path.is_dir():
        return Model.load(path)
    if (size := path.stat().st_size) > _LARGEST:
        raise LimitError(
            f"The model file has {size:,} bytes, and the limit is {_LARGEST:,}. Send a file that "
            "`p300 models export` or `p300 train` wrote."
        )
    return Model.from_bytes(path.read_bytes())
