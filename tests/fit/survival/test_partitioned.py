"""Dask collections give the fit that the same rows give in memory."""

import os
import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from derive.errors import FitError, InputError
from derive.fit import parallel
from derive.fit.core.likelihood import _partition_sums as sums
from derive.fit.core.rows import Rows
from derive.generated import lognormal, weibull
from tests.fit.survival.oracle import simulate

OPTIONS = {"x": {"alpha": "age + arm", "rho": "arm"}, "entry": "entry", "cluster": "site"}


def assert_same(fit, expected):
    assert (fit.names, fit.rows, fit.dropped) == (expected.names, expected.rows, expected.dropped)
    assert fit.loglik == pytest.approx(expected.loglik, abs=1e-8)
    np.testing.assert_allclose(fit.estimates, expected.estimates, rtol=1e-8)
    np.testing.assert_allclose(fit.se, expected.se, rtol=1e-8)


@pytest.fixture(scope="module")
def frame():
    """Sorted by arm, so that no partition has every level."""
    study = simulate("weibull", 40_000, "entry", np.random.default_rng(0))
    rows = np.arange(40_000)
    return pd.DataFrame(
        {
            "t": study.lower,
            "event": study.lower == study.upper,
            "entry": study.entry,
            "age": np.where(rows % 97 == 0, np.nan, study.x),
            "arm": np.array(["c", "a", "b"])[rows * 3 // 40_000],
            "site": rows // 700,
        }
    )


def test_arrays_in_unequal_chunks(frame):
    t, event, x = frame.t.to_numpy(), frame.event.to_numpy(), frame[["age", "site"]].to_numpy()
    fit = lognormal.fit(da.from_array(t, 9_000), event, x=da.from_array(x, (7_000, 1)))
    assert_same(fit, lognormal.fit(t, event, x=x))


def test_columns_of_a_dataframe(table):
    lazy = dd.from_pandas(table, 3)
    for x in ("age", ["age", "arm"]):
        assert_same(
            weibull.fit(lazy.t, lazy.event, x=lazy[x]),
            weibull.fit(table.t, table.event, x=table[x]),
        )
    arrays = [lazy[name].to_dask_array() for name in ("t", "event", "age")]
    assert_same(
        weibull.fit(*arrays[:2], x=arrays[2]),
        weibull.fit(table.t, table.event, x=table.age.to_numpy()),
    )


@pytest.mark.parametrize("part", [30, 10_000])
def test_a_partition_that_is_empty_or_all_missing(frame, part):
    table = frame[:: 10_000 // part][: 4 * part].reset_index(drop=True)
    table.loc[: part - 1, "age"] = np.nan
    table.loc[0, "arm"] = "only here"
    lazy, options = dd.from_pandas(table, 4), {"x": "age + arm", "cluster": "site"}
    fit = weibull.fit(
        "t", "event", data=lazy.map_partitions(lambda rows: rows.loc[: 3 * part - 1]), **options
    )
    assert_same(fit, weibull.fit("t", "event", data=table[: 3 * part], **options))


def test_event_codes_are_read_once_for_all_partitions(table):
    table = table.sort_values("event", ignore_index=True)
    expected = weibull.fit("t", "event", data=table)
    lazy = dd.from_pandas(table.assign(event=table.event + 1), 8)
    assert_same(weibull.fit("t", "event", data=lazy), expected)
    assert_same(weibull.fit("t", "event", data=lazy, event_value=2), expected)


def test_the_result_answers_later_questions(frame, tmp_path):
    table = frame[::4]
    fit = weibull.fit("t", "event", x="arm", data=dd.from_pandas(table, 2))
    expected = weibull.fit("t", "event", x="arm", data=table).confint("rho", method="profile")
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(fit)).confint("rho", method="profile"), expected
    )
    assert len(fit.plot(tmp_path / "fit.png").lines) == 8


def test_errors(table):
    lazy = dd.from_pandas(table.assign(twice=2 * table.age, never=0), 3)
    with pytest.raises(InputError, match="'twice' is collinear"):
        weibull.fit("t", "event", x="age + twice", data=lazy)
    with pytest.raises(FitError, match="no events"):
        weibull.fit("t", "never", data=lazy)
    with pytest.raises(InputError, match="numbers of partitions"):
        weibull.fit(lazy.t, lazy.repartition(npartitions=2).event)
    with pytest.raises(InputError, match="others in memory"):
        weibull.fit("t", table.event, data=lazy)
    table.loc[100, "t"] = -1
    with pytest.raises(InputError, match="partition 2, row 100: column 't' is -1"):
        weibull.fit("t", "event", data=dd.from_pandas(table, 3))


def test_parquet_on_a_cluster_that_loses_a_worker(frame, tmp_path, monkeypatch):
    dd.from_pandas(frame, 4).to_parquet(tmp_path / "rows")
    expected = weibull.fit("t", "event", data=frame, **OPTIONS)
    gather, received, marker = parallel.DaskPartitions.gather, [], tmp_path / "lost"

    def sums_or_death(blocks, *shared):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return sums(blocks, *shared)

    def watched(self, function, *shared):
        results = gather(self, sums_or_death if function is sums else function, *shared)
        received.extend(each.size for each in results if isinstance(each, Rows))
        return results

    monkeypatch.setattr(parallel.DaskPartitions, "gather", watched)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster):
        fit = weibull.fit("t", "event", data=dd.read_parquet(tmp_path / "rows"), **OPTIONS)
    assert marker.exists()
    assert 0 < sum(received) < len(frame) / 10
    assert_same(fit, expected)
