import numpy as np
import pytest
from numpy.testing import assert_array_equal

from derive.generated import inverse_gaussian
from tests.fit.beats import oracle

TIMES = oracle.beats()


@pytest.fixture(autouse=True)
def _no_window():
    pytest.importorskip("matplotlib").use("agg")
    yield
    pytest.importorskip("matplotlib.pyplot").close("all")


def test_the_figure_shows_the_track():
    track = inverse_gaussian.track_beats(TIMES, delta=0.1)
    intervals, powers, _, ks, _ = track.plot().axes
    drawn = {line.get_label(): line.get_ydata() for line in intervals.lines + powers.lines}
    assert_array_equal(drawn["μ"], track.mu)
    assert_array_equal(drawn["beats"], np.diff(TIMES))
    assert_array_equal(drawn["HF"], track.hf)
    assert_array_equal(ks.lines[-1].get_ydata(), track.goodness.quantiles)


def test_failed_steps_are_shaded():
    times = np.concatenate([TIMES[:60], TIMES[60:] + 100])
    figure = inverse_gaussian.track_beats(times, 2, window=30, delta=0.5).plot()
    assert "no fit" in figure.axes[0].get_legend_handles_labels()[1]


def test_a_track_of_one_step_draws():
    figure = inverse_gaussian.track_beats(TIMES, window=TIMES[-1]).plot()
    figure.canvas.draw()
    assert "no interval" in figure.axes[3].get_title("left")
