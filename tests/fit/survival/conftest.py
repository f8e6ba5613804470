import numpy as np
import pandas as pd
import pytest

from tests.fit.survival.oracle import simulate


@pytest.fixture
def table():
    study = simulate("weibull", 120, "right", np.random.default_rng(5))
    rows = np.arange(120)
    columns = {"t": study.lower, "event": (study.lower == study.upper) * 1, "age": study.x}
    return pd.DataFrame(columns | {"arm": np.array(["b", "a", "c"])[rows % 3], "site": rows % 11})
