"""A member of each native family as SciPy writes it, to test against."""

import numpy as np
from scipy import stats

import latinboot as lb

MAKERS = {
    "normal": lambda loc, scale: stats.norm(loc, scale),
    "lognormal": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
    "exponential": lambda scale: stats.expon(scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "logistic": lambda loc, scale: stats.logistic(loc, scale),
    "gumbel": lambda loc, scale: stats.gumbel_r(loc, scale),
    "cauchy": lambda loc, scale: stats.cauchy(loc, scale),
}
TRUTHS = {
    "normal": {"loc": 3.0, "scale": 2.0},
    "lognormal": {"meanlog": 1.0, "sdlog": 0.8},
    "exponential": {"scale": 3.0},
    "gamma": {"shape": 2.5, "scale": 2.0},
    "weibull": {"shape": 1.5, "scale": 2.0},
    "logistic": {"loc": 3.0, "scale": 2.0},
    "gumbel": {"loc": 3.0, "scale": 2.0},
    "cauchy": {"loc": 3.0, "scale": 2.0},
}
FAMILIES = list(MAKERS)
PIVOTAL = [family for family in FAMILIES if family != "gamma"]
ONE_FIXED = [(f, name) for f, truth in TRUTHS.items() if len(truth) > 1 for name in truth]
TOLLBOOTH = lb.datasets.load("tollbooth")
SECONDS = TOLLBOOTH["seconds"].to_numpy()


def law(family):
    return MAKERS[family](**TRUTHS[family])


def draw(family, size, seed=0):
    return law(family).rvs(size, random_state=np.random.default_rng(seed))


def fitted(family, n=40, seed=0, **options):
    return lb.fit_distribution(draw(family, n, seed), family=family, **options)


def wait(x, shape, scale):
    """The mean wait in a queue with Poisson arrivals at rate x and gamma service times."""
    return (1 + shape) * shape * scale**2 * x / (2 * (1 - shape * scale * x))


def assert_rate(hits, rate):
    """The share of hits is within four standard errors of `rate`."""
    assert abs(np.mean(hits) - rate) < 4 * np.sqrt(rate * (1 - rate) / len(hits))
