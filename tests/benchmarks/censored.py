"""How often the next value falls under the predictive 5% value of a censored sample: censored.py [TRIALS]"""

import sys

import numpy as np
from scipy import stats

from rbo_cli.problem.distributions.inference import CensoredData
from rbo_cli.problem.distributions.marginal import ParameterError
from rbo_cli.problem.distributions.statement import make

TESTS = 20
# The family, the truth, and the share of the tests that outlast the rig.
CASES = [("weibull", stats.weibull_min(2.2, scale=926), 0.3), ("lognormal", stats.lognorm(0.5, scale=900), 0.6)]


def main(trials: int) -> None:
    rng = np.random.default_rng(0)
    for family, truth, stopped in CASES:
        end, shares, under = truth.isf(stopped), [], 0
        for lives in truth.rvs((trials, TESTS + 1), random_state=rng):
            tests = lives[1:]
            try:
                value = make(
                    family, {"data": CensoredData((*tests[tests < end],), (end,) * sum(tests >= end))}
                ).fractile(0.05)
            except ParameterError:  # fewer than three failures
                continue
            shares.append(truth.cdf(value))
            under += lives[0] < value
        error = np.std(shares) / np.sqrt(len(shares))
        print(
            f"{family}, {stopped:.0%} stopped: {under} of {len(shares)}; expected {np.mean(shares):.2%} ± {error:.2%}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
