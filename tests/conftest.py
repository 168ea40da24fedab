import pytest

from rig import Rig


@pytest.fixture
def rig():
    """Every test also shows that Ctrl-C ends its nodes with 0, and that none has panicked."""
    rig = Rig()
    yield rig
    log = rig.log()
    assert set(rig.close()) <= {0}
    assert "panicked" not in log
