import numpy as np
import pytest
from scipy.special import ndtr

from rbo_cli import load
from rbo_cli.estimators.sampling.mixtures import Gaussian, Proposal
from rbo_cli.estimators.sampling.points import Sobol, generator
from rbo_cli.estimators.sampling.reweighting import GROUPS, Pool, Sample, evaluate
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session

PROBLEM = """
    design: {r: {bounds: [1, 9]}, v: {bounds: [0.01, 0.5]}}
    random:
      R: {dist: lognormal, log_mean: log(r), log_std: v}
      S: {dist: lognormal, log_mean: 0, log_std: 0.3}
      C: {dist: normal, mean: 1, std: 0}
    correlation: [[R, S, 0.4]]
    limit_states: {g: {g: R - C * S}}
"""


def exact(r, v):
    covariance = np.log1p(0.4 * np.sqrt(np.expm1(v**2) * np.expm1(0.3**2)))
    return ndtr(-np.log(r) / np.sqrt(v**2 + 0.3**2 - 2 * covariance))


def sample(proposal, seed, count=1 << 15):
    u = proposal.draw(Sobol(generator(seed), 3).uniform(count))
    return Sample(u, np.exp(proposal.log_weight(u)) / count, np.ones((1, count), bool), np.arange(count) % GROUPS)


@pytest.fixture
def pooled(write):
    problem = load(write(PROBLEM))
    evaluator = Evaluator(problem, Session(problem, 0).components)
    shifted = Proposal((Gaussian.round(np.array([-1.0, 2.5, 0.5])),), (1.0,))
    batches = [
        evaluate(evaluator, [0], np.array(x), sample(proposal, seed))
        for seed, (x, proposal) in enumerate([((2.0, 0.2), Proposal()), ((2.4, 0.22), shifted)])
    ]
    yield Pool(np.ones((1, 3), bool), [0], batches), lambda *x: problem.joint(np.array(x))
    assert evaluator.calls == 1 << 16


def test_batches_from_other_designs_and_proposals_give_the_probability_with_no_new_call(pooled):
    pool, joint = pooled
    for x in [(2.0, 0.2), (2.2, 0.18), (2.7, 0.24)]:
        assert pool.probabilities(joint(*x)).mean() == pytest.approx(exact(*x), rel=0.04)


def test_the_score_function_gives_the_gradient(pooled):
    (pool, joint), others = pooled, [(2.3 + 1e-6, 0.21), (2.3, 0.21 + 1e-6)]
    found = pool.derivatives(joint(2.3, 0.21), [joint(*x) for x in others]).mean(axis=(1, 2))
    assert found == pytest.approx([exact(*x) - exact(2.3, 0.21) for x in others], rel=0.06)
