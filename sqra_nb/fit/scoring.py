"""Find the parameters of D with the highest posterior probability, and their errors.

The "posterior" is the likelihood times the prior of `profile.py`. The method is Fisher scoring.
Like Newton's method, it repeatedly jumps to the top of a quadratic approximation. But it replaces
the second derivatives of the log-likelihood by their mean over the data that the model predicts.
Minus that mean is the "information", Σ expected · score · scoreᵀ, which needs no second derivative.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ..inputs.checks import Array
from ..inputs.resources import progress
from .likelihood import Likelihood
from .profile import Basis, Profile

_MAX_LOG_CHANGE = 1.0  # One iteration changes ln D by at most this much, at any position.
_STEP_LENGTHS = 3.0 ** -np.arange(4)  # the fractions of that step to try, until the posterior rises
# The fit has converged once an iteration changes the parameters by less than this many standard
# errors. That last change is still applied, so the remaining distance to the maximum is far
# smaller.
_TOLERANCE = 0.3
# For a profile, the square of that limit grows by this much with each further parameter. The change
# is then still below the noise, and an iteration with many parameters is too costly to waste.
_TOLERANCE_PER_PARAMETER = 0.5
# A step that changes ln D by less than this, in the root mean square over the data, is the last
# too. The quadratic approximation then holds to a few per cent of the step.
_SMALL_STEP = 0.05
_MAX_ITERATIONS = 12  # Sound data need about four.
# To estimate the errors, the time series is cut into consecutive blocks, and the scatter between
# them is measured. Each block holds at least this many independent transitions, so that the blocks
# are nearly independent. With fewer than _MIN_BLOCKS blocks, the transitions are taken to be
# independent instead.
_BLOCK_WEIGHT = 25
_MIN_BLOCKS, _MAX_BLOCKS = 20, 200


@dataclass
class Optimum:
    """The most likely D, and the information that the data hold on each row's constant term."""

    profile: Profile
    information: Array


def _score_covariance(likelihood: Likelihood, scores: Array) -> Array:
    """The covariance matrix of the scores summed over all transitions.

    Long blocks of a time series are nearly independent for any process, so the scatter between the
    sums over blocks gives the covariance. A matrix of counts has no order in time.
    """
    data, entries = likelihood.data, likelihood.entries
    n_blocks = min(int(data.weights.sum() / _BLOCK_WEIGHT), _MAX_BLOCKS)
    if data.positions is None or n_blocks < _MIN_BLOCKS:
        return (scores * likelihood.observed) @ scores.T
    blocks = np.arange(len(entries)) * n_blocks // len(entries)
    # Each row of this matrix is the table of one block's transitions.
    tables = sparse.csr_array((data.weights, (blocks, entries)), (n_blocks, scores.shape[1]))
    return n_blocks * np.atleast_2d(np.cov(tables @ scores.T, rowvar=False))


def maximise(likelihood: Likelihood, basis: Basis, constants: Array) -> Optimum:
    """Find the best parameters, starting from a constant D with these parameters."""
    functions = basis(likelihood.subgrid.centers)
    visited = basis(basis.grid.centers[likelihood.data.is_visited])
    constant_term = np.eye(basis.size)[0]
    prior_mean = np.outer(likelihood.guess[: len(constants)], constant_term)
    precision = np.kron(np.eye(len(constants)), basis.precision)

    def log_posterior(parameters: Array) -> tuple[float, Array]:
        """Its value, up to a constant, and the expected table."""
        table = likelihood.expected(parameters @ functions)
        offset = (parameters - prior_mean).ravel()
        return likelihood.observed @ np.log(table) - offset @ precision @ offset / 2, table

    parameters = np.outer(constants, constant_term)
    height, expected = log_posterior(parameters)
    squared_tolerance = _TOLERANCE**2 + _TOLERANCE_PER_PARAMETER * parameters[:, 1:].size
    # `iter` hides the length, so the progress bar counts iterations without showing a total.
    for _ in progress(iter(range(_MAX_ITERATIONS)), "fitting D"):
        scores = likelihood.scores(parameters @ functions, functions, expected)
        gradient = scores @ likelihood.observed - precision @ (parameters - prior_mean).ravel()
        information = (scores * expected) @ scores.T + precision
        update = linalg.solve(information, gradient, assume_a="pos").reshape(parameters.shape)
        is_small = np.sqrt(np.mean((update @ visited) ** 2)) < _SMALL_STEP
        if is_small or update.ravel() @ gradient < squared_tolerance:
            parameters = parameters + update
            break
        update *= min(1, _MAX_LOG_CHANGE / abs(update @ functions).max())
        for length in _STEP_LENGTHS:
            trial = log_posterior(parameters + length * update)
            if trial[0] > height:
                break
        else:  # No step is an improvement.
            break
        parameters, (height, expected) = parameters + length * update, trial
    # The inverse information is the covariance only if the model is exact and the transitions are
    # independent. Putting the gradient's measured covariance between two copies of it (the
    # "sandwich estimator") gives a covariance that needs neither assumption.
    root = linalg.cholesky(_score_covariance(likelihood, scores) + precision, lower=True)
    deviations = linalg.solve(information, root).T.reshape(-1, *parameters.shape)
    return Optimum(Profile(basis, parameters, deviations), information.diagonal()[:: basis.size])
