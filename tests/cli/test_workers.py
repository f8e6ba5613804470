"""Jobs on several cores."""

import pytest

from derive.cli.workers import started


def test_workers_give_results_and_errors_in_the_order_of_the_jobs():
    with started(int, ["3", "x", "10"], len) as (first, second, third):
        assert (first(), third()) == (3, 10)
        with pytest.raises(ValueError, match="'x'"):
            second()
