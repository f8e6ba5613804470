import numpy as np

from derive.fit.beats.distribution import onset
from derive.fit.kernel import Kernel
from tests.fit.beats import oracle


def test_a_beat_before_the_onset_is_negligible_at_any_spread(family, model):
    kernel, spread = Kernel(model.kernel), np.geomspace(1e-4, 30, 200)
    mu, dispersion = kernel.from_moments(np.full(200, 0.9), spread**2)
    with np.errstate(all="ignore"):
        time = onset(kernel, mu, dispersion)
        distribution, shape = oracle.law(family, mu, dispersion)
        probability = distribution.cdf(time, *shape)
    assert (probability <= 1e-8 * (1 + 1e-6)).all()
    # At a heart's usual spread it is also tight, or censored fits would be wasted.
    assert (probability[spread < 0.05] > 1e-9).all()
