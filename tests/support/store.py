"""Looks into an installation's folder, past the service."""


def stored_eeg(settings):
    """The names of all files that can hold EEG: stored, half stored, or still arriving."""
    folders = [settings.data_dir / name for name in ("store/recordings", "store/partial", "spool")]
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    return sorted(path.name for path in files if path.suffix != ".lock")
