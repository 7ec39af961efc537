"""The chain and the normal algebra, each against a plain sum. benchmarks/inference/sampler.py checks the whole."""

import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import epiplan
from epiplan.inference.estimate import estimate
from epiplan.inference.sampler import _sweep
from epiplan.inference.setting import Setting
from epiplan.reader import read_series


def test_gibbs_sweeps_visit_each_set_of_variances_as_often_as_the_posterior_has_it():
    random = np.random.default_rng(1)
    design, chances = random.normal(size=(6, 3)) * 3, np.array([0.7, 0.2, 0.1])
    seen, choices = design @ [0, 0.6, -0.2], np.tile([0.001, 0.03, 0.4], (3, 1))

    def covariance(kinds):
        return np.eye(6) + design * choices[0, list(kinds)] @ design.T

    every = list(itertools.product(range(3), repeat=3))
    exact = np.array(
        [chances[list(kinds)].prod() * multivariate_normal.pdf(seen, cov=covariance(kinds)) for kinds in every]
    )
    kinds, visits = np.zeros(3, dtype=np.int64), np.zeros(len(every))
    for luck in random.gumbel(size=(8000, 3, 3)) + np.log(chances):
        weighted = design.T @ np.linalg.inv(covariance(kinds))
        _sweep(weighted @ design, weighted @ seen, kinds, choices, luck)
        visits[every.index(tuple(kinds))] += 1
    assert visits / visits.sum() == pytest.approx(exact / exact.sum(), abs=0.02)


def test_draws_at_a_point_have_the_mean_and_spread_of_its_normal():
    walk = estimate(Setting(epiplan.load_model("covid"), read_series(epiplan.example()), 5e6, "deaths")).walk
    line, point, random = walk.line, walk.points[-1], np.random.default_rng(0)
    normal = line.normal(point.logs, point.kinds)
    prior, factor = np.diag(normal.variances[: line.blocks.size]), np.tril(normal.factor)
    gain = prior @ normal.design.T @ np.linalg.inv(factor @ factor.T)
    spread = np.sqrt(np.diag(prior - gain @ normal.design @ prior))
    drawn = np.array([line.unknowns(point.logs, normal, random).shocks for _ in range(2000)])
    assert np.abs((drawn.mean(axis=0) - gain @ normal.gaps) / spread).max() < 0.1
    assert drawn.std(axis=0) == pytest.approx(spread, rel=0.07)
