from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

from derive.errors import InputError
from derive.generated import random_effects
from tests.fit.meta.examples import bcg, network

pytest.importorskip("matplotlib")


def test_the_plot_shows_each_study_and_the_mean():
    data = bcg()
    fit = random_effects.fit("yi", "vi", study="study", data=data)
    figure = fit.forest(exponentiate=True)
    texts = [text.get_text() for text in figure.texts]
    assert {*data.study, "0.49 [0.34, 0.70]", "9.7%"} <= set(texts)
    squares = [line for line in figure.axes[0].lines if line.get_marker() == "s"]
    assert_allclose([square.get_xdata()[0] for square in squares], data.yi)
    areas = np.array([square.get_markersize() ** 2 for square in squares])
    assert_allclose(100 * areas / areas.sum(), fit.weights)


def test_labels_stay_text(tmp_path):
    names = [r"$\frac{$ 2001", "<b>&</b>", "cost $5 to $9"]
    fit = random_effects.fit([0.1, 0.5, 0.9], [0.1] * 3, study=names)
    figure = fit.forest(tmp_path / "plot.svg", label="$x^$")
    figure.savefig(tmp_path / "later.png")
    assert {*names, "$x^$"} <= set(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())


@pytest.mark.parametrize("options", [{}, {"x": "year"}])
def test_a_network_has_a_section_for_each_comparison(options):
    data = network(studies=20).query("outcome == 'pain'")
    fit = random_effects.fit(
        "y", "v", treatment="treatment", baseline="baseline", data=data, **options
    )
    assert sum(" vs " in text.get_text() for text in fit.forest().texts) == 6


def test_refusals_leave_no_file(tmp_path):
    with pytest.raises(InputError, match="must end in"):
        random_effects.fit([1, 2], [1, 1]).forest(tmp_path / "plot.csv")
    with pytest.raises(InputError, match="at most 500 rows"):
        random_effects.fit(np.arange(501), np.ones(501)).forest(tmp_path / "plot.png")
    with pytest.raises(InputError, match="too large"):
        random_effects.fit([1e4, 2e4], [1, 1]).forest(tmp_path / "plot.png", exponentiate=True)
    assert not list(tmp_path.iterdir())
