"""A starting guess for the slow modes of a rectangular grid, and a test that it misses no mode.

With many axes, most slow right eigenvectors are close to sums f₁(x₁) + f₂(x₂) + … of one function
per axis. The best such sums are called the *mean-field* modes. They follow from the *marginals* of
the stationary distribution π, which are π summed over all axes but one or two. That costs only a
few loops over the grid.

The *energy* of a function f is ½ Σ_ij π_i Q_ij (f_i − f_j)², also called its Dirichlet form, and
has nothing to do with the potential. By equation (5) of chapter 1, a mode's decay rate −κ (its
*rate*) is its energy divided by its variance under π.

Some modes, such as products f(x) · g(y), resemble no such sum, and the iteration of `chebyshev.py`
could converge without them if it starts from the guess. `RandomTestVectors` guards against that.
The iteration works on a *block* of vectors, with the symmetric form A of −Q. It applies *filters*,
polynomials in A that amplify the slow modes. Then it recombines the vectors, by a matrix called the
*rotation*, into approximate eigenvectors x with approximate eigenvalues θ: the *Ritz vectors* and
*Ritz values*. The *residual* |A x − θ x| tells how far each is from exact.
"""

import math

import numpy as np
from scipy import linalg

from ..inputs.checks import Array
from .chain import Chain, outer_sum
from .vector_block import ChebyshevFilter

# No guess is made if an axis has more bins, since each axis is diagonalised as a dense matrix.
_MAX_BINS = 300
# A bin's marginal probability is raised to at least this, so that one can divide by its root.
_MIN_PROBABILITY = 1e-30


def _pair_marginals(chain: Chain) -> dict[tuple[int, int], Array]:
    """The joint stationary distribution of each pair of axes (first, second), with first < second.

    Summing over one axis after another, and reusing the partial sums, keeps this cheap.
    """
    shape = chain.shape
    marginals = {}
    from_first = chain.sqrt_stationary**2  # π, summed over all axes before `first`
    for first in range(len(shape) - 1):
        remaining = from_first  # π, summed also over the axes between `first` and `second`
        for second in range(first + 1, len(shape)):
            remaining = remaining.reshape(shape[first], shape[second], -1)
            marginals[first, second] = remaining.sum(axis=2)
            remaining = remaining.sum(axis=1)
        from_first = from_first.reshape(shape[first], -1).sum(axis=0)
    return marginals


def _axis_modes(chain: Chain, axis: int, marginal: Array, count: int) -> Array:
    """The slowest right eigenvectors of the 1-D chain on one axis, whose π is `marginal`.

    They are returned as columns, each scaled so that its Dirichlet form Σ π_i Q_ij (f_j − f_i)² is
    1. The constant eigenvector is left out. `marginal` is the full π summed over the other axes.
    """
    sqrt_pi = np.sqrt(np.maximum(marginal, _MIN_PROBABILITY))
    coupling = chain.couplings[axis].toarray()
    rates, vectors = linalg.eigh(np.diag(coupling @ sqrt_pi / sqrt_pi) - coupling)
    # An eigenvalue below 1e-12 of the largest is mostly rounding error, and might be negative.
    energies = np.maximum(rates, 1e-12 * rates[-1])[1 : count + 1]
    return vectors[:, 1 : count + 1] / sqrt_pi[:, None] / np.sqrt(energies)


def mean_field_modes(chain: Chain, count: int) -> tuple[Array, list[Array]]:
    """Approximate up to `count` slow modes by sums of one function per axis.

    Returns their rates in ascending order, and a list of terms, in which terms[axis][:, mode] is
    that axis's function in the mode's right eigenvector. Both are empty if an axis is too long.
    """
    if max(chain.shape) > _MAX_BINS:
        return np.zeros(0), []
    pairs = _pair_marginals(chain)
    last = len(chain.shape) - 1
    marginals = [pairs[axis, last].sum(axis=1) for axis in range(last)]
    marginals.append(pairs[0, last].sum(axis=0))
    basis = [_axis_modes(chain, axis, marginal, count) for axis, marginal in enumerate(marginals)]

    # The basis functions are the 1-D modes of all axes. Build their covariance matrix under π,
    # whose entry for two functions f and g is Σ_i π_i f_i g_i, from one submatrix per pair of axes.
    blocks = {(a, a): f.T @ (marginals[a][:, None] * f) for a, f in enumerate(basis)}
    axes = range(len(basis))
    for (a, b), joint in pairs.items():
        blocks[a, b] = basis[a].T @ joint @ basis[b]
        blocks[b, a] = blocks[a, b].T
    covariance = np.block([[blocks[a, b] for b in axes] for a in axes])

    # A combination of the basis functions with coefficients a has the energy aᵀa and the variance
    # aᵀ · covariance · a. Its rate is energy / variance. So the slowest modes are the eigenvectors
    # of the covariance matrix with the largest eigenvalues, and each rate is 1 / eigenvalue.
    variances, weights = linalg.eigh(covariance)
    largest_first = slice(None, -count - 1, -1)
    variances = np.maximum(variances[largest_first], 1e-300)
    weights = weights[:, largest_first] / np.sqrt(variances)
    weights_by_axis = np.split(weights, np.cumsum([f.shape[1] for f in basis])[:-1])
    return 1 / variances, [f @ w for f, w in zip(basis, weights_by_axis, strict=True)]


def mean_field_vector(chain: Chain, terms: list[Array], mode: int) -> Array:
    """One mean-field mode on the whole grid, √π · (f₁(x₁) + f₂(x₂) + …), in single precision."""
    functions = [term[:, mode].astype(np.float32) for term in terms]
    # Sum each half of the axes separately, so that only the last sum has the size of the grid.
    half = len(terms) // 2
    first_half = outer_sum(functions[:half])
    second_half = outer_sum(functions[half:])
    vector = outer_sum([first_half, second_half])
    return np.multiply(vector, chain.sqrt_stationary, out=vector)


class RandomTestVectors:
    """Estimates from the random vectors in a block how likely it is that a slow mode was missed.

    The block has `size` vectors. The first `n_guessed` are guesses, and the others are random *test
    vectors*. A random vector has a component g / √n_cells along any given mode, where g is about a
    standard normal number. The filters amplify that component by a known factor. But a Ritz vector
    with a small residual can contain only a little of a slower mode. So a slow mode can have stayed
    hidden only if g was improbably small in every one of the test vectors.
    """

    def __init__(self, n_cells: int, n_guessed: int, size: int) -> None:
        self._initial_components = np.eye(size)[n_guessed:] / math.sqrt(n_cells)
        self._history: list[tuple[list[ChebyshevFilter], Array]] = []

    def record(self, filters: list[ChebyshevFilter], rotation: Array) -> None:
        """Record the filters of one step, and the Rayleigh–Ritz rotation that followed them."""
        self._history.append((filters, rotation))

    def components(self, rate: float) -> Array:
        """Follow a hypothetical missed mode of this rate through all filters and rotations so far.

        Entry [t, v] of the result is the component along that mode that vector v of the block has
        inherited from test vector t, if t started with the typical component 1 / √n_cells.
        """
        components = self._initial_components
        for filters, rotation in self._history:
            for polynomial in filters:
                factors = np.where(polynomial.applies_to, polynomial.amplification(rate), 1)
                components = components * factors
            components = (components @ rotation).clip(-1e100, 1e100)  # Prevent overflow.
        return components

    def log_miss_probability(self, values: Array, residuals: Array, n_found: int) -> float:
        """ln of the probability that a mode slower than the last one found would have gone unseen.

        `values` and `residuals` are the block's Ritz values and residual norms, of which the first
        `n_found` belong to the modes that were found.
        """
        rate = values[n_found - 1]
        spare = slice(n_found, None)
        # The *spare* Ritz vectors are those after the first `n_found`. The component of each along
        # the missed mode is at most 1. It is also at most the vector's residual divided by the
        # distance between its Ritz value and the mode's rate.
        inverse_bounds = np.maximum(1, (values[spare] - rate) / residuals[spare])
        # Each such component is a linear combination of the test vectors' normal numbers g. So the
        # bounds confine those g to an ellipsoid. Its semi-axes are 1 / `singular`, from the
        # singular values of the matrix of components over bounds. A standard normal number lies
        # within ±a with a probability of about a, if a < 1. So multiply the semi-axes that are
        # below 1.
        singular = linalg.svdvals(self.components(rate)[:, spare] * inverse_bounds)
        singular /= math.sqrt(len(inverse_bounds))
        singular = singular[singular > 1e-10 * singular[0]]  # Smaller ones may be rounding error.
        return -float(np.log(np.maximum(singular, 1)).sum())
