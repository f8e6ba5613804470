"""A fit on Dask's partitions equals the fit in memory, however the rows are cut."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derive import InputError
from tests.declared import example

ROWS = 150
DOSES = ["none", "low", "mid", "high"]


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def table(seed, sort_by):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "dose": pd.Categorical(random.choice(DOSES, ROWS), DOSES, ordered=True),
            "ward": random.choice(["1", "02", "east", "north", "west"], ROWS),
            "site": random.choice(["7", "10", "9"], ROWS),
            "x": np.where(random.random(ROWS) < 0.05, np.nan, random.normal(size=ROWS)),
            "total": random.integers(5, 12, ROWS),
        }
    )
    frame["y"] = random.binomial(frame.total, 0.4)
    return frame.sort_values(sort_by).reset_index(drop=True)


def partitioned(frame, cuts):
    ends = [0, *sorted(cuts), len(frame)]
    parts = [dask.delayed(frame.iloc[ends[i] : ends[i + 1]]) for i in range(len(ends) - 1)]
    return dd.from_delayed(parts, meta=frame.iloc[:0])


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 99),
    sort_by=st.sampled_from(["dose", "ward", "site"]),
    cuts=st.lists(st.sampled_from([0, 0, 10, 35, 70, 71, 120, ROWS]), min_size=1, max_size=5),
    formula=st.sampled_from(["dose + ward + x", "C(site) + C(dose)", "site + x:ward"]),
)
def test_any_cut_gives_the_same_fit(seed, sort_by, cuts, formula):
    frame = table(seed, sort_by)
    options = {"x": formula, "columns": {"n": "total"}, "cluster": "ward"}
    whole = example("binomial").fit("y", data=frame, **options)
    cut = example("binomial").fit("y", data=partitioned(frame, cuts), **options)
    assert (cut.names, cut.rows, cut.dropped) == (whole.names, whole.rows, whole.dropped)
    np.testing.assert_allclose(cut.estimates, whole.estimates, atol=1e-9)
    np.testing.assert_allclose(cut.cov, whole.cov, atol=1e-9)


def test_rows_that_stay_on_their_partitions():
    frame = pd.concat([table(seed, "y") for seed in range(70)]).sort_values("dose")
    whole = example("poisson").fit("y", x="dose + ward", data=frame)
    cut = example("poisson").fit("y", x="dose + ward", data=partitioned(frame, [0, 2000, 6000]))
    assert cut.names == whole.names
    np.testing.assert_allclose([cut.estimates, cut.se], [whole.estimates, whole.se], atol=1e-9)


def test_a_partition_of_stray_words_among_numbers_is_refused():
    frame = table(0, "site")
    frame.loc[ROWS - 2 :, "site"] = "ten"
    with pytest.raises(InputError, match="numbers in some partitions and words in others"):
        example("poisson").fit("y", x="site", data=partitioned(frame, [ROWS - 2]))
