import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

from rbo_cli.estimators.sequential import Reading, SequentialTest, growth_for


class NormalMean:
    """The mean of unit normal values, which lies on its limit of 0."""

    def __init__(self, rng):
        self.rng, self.count, self.total, self.risks, self.met = rng, 100, rng.normal(0, 10), [], False

    def read(self, risk):
        value, half = self.total / self.count, -ndtri(risk / 2) / np.sqrt(self.count)
        self.risks.append(risk)
        self.met = value + half <= 0
        return {"mean": Reading(value, value - half, value + half, limit=0.0, finest=1e-4)}

    def grow(self, readings, risk):
        more = int(self.count * (growth_for(readings) - 1))
        self.count, self.total = self.count + more, self.total + self.rng.normal(0, np.sqrt(more))
        return True


def test_all_looks_and_retries_together_stay_within_the_risk():
    rng, passed = np.random.default_rng(1), 0
    for _ in range(4000):
        test, samples = SequentialTest(0.1), [NormalMean(rng) for _ in range(3)]
        for sample in samples:
            test.run(sample)
        assert sum(risk for sample in samples for risk in sample.risks) < 0.1
        passed += any(sample.met for sample in samples)
    assert stats.binomtest(passed, 4000, 0.05, alternative="greater").pvalue > 1e-3


@pytest.mark.parametrize(
    ("reading", "growth"),
    [
        (Reading(1, 0.8, 1.2, precision=0.1), 4),
        (Reading(1, 0.95, 1.05, precision=0.1), 1),
        (Reading(1, 0.8, 1.2, limit=2, precision=0.1, for_search=True), 1),
        (Reading(1, 0.95, 1.05, limit=1.001, precision=0.1, finest=0.01, for_search=True), 1),
        (Reading(1, 0.95, 1.05, limit=1.001, precision=0.1, finest=0.01), 25),
    ],
)
def test_a_sample_grows_with_the_square_of_the_narrowing_that_is_wanted(reading, growth):
    assert growth <= reading.growth <= 1.25 * growth
