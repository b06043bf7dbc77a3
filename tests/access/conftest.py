import pytest

from p300.web.access.keys import Keyring


@pytest.fixture
def keyring(services):
    return Keyring(services.database)


@pytest.fixture
def keys(keyring):
    """The secret of one key for each role, which is also its name."""
    return {role: keyring.create(role, role)[1] for role in ("read", "write", "admin")}
