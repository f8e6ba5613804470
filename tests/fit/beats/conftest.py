import importlib

import numpy as np
import pytest

from tests.fit.beats.oracle import FAMILIES


@pytest.fixture(params=FAMILIES)
def family(request):
    return request.param


@pytest.fixture
def model(family):
    return importlib.import_module(f"derive.generated.{family}")


@pytest.fixture
def recording(shared):
    return lambda name: np.loadtxt(shared / "data" / "beats" / name)
