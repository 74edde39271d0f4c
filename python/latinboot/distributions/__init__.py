"""Distributions fitted by maximum likelihood, with intervals, bands and tests of their fit."""

from latinboot.distributions.compare import Comparison, compare_distributions
from latinboot.distributions.double import DoubleBootstrap
from latinboot.distributions.fitted import FittedDistribution
from latinboot.distributions.fitting import fit_distribution
from latinboot.distributions.gof import GoodnessOfFit
from latinboot.distributions.known import monte_carlo
from latinboot.distributions.parametrization import Parametrization

__all__ = [
    "Comparison",
    "DoubleBootstrap",
    "FittedDistribution",
    "GoodnessOfFit",
    "Parametrization",
    "compare_distributions",
    "fit_distribution",
    "monte_carlo",
]
