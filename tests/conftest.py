import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's documents and data, which lies beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        reason = "needs the documents and data of ../shared"
        if os.environ.get("DERIVE_NO_SKIPS"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
