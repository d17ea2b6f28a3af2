"""`Surface`: a table of energies on a rectangular grid, such as a free-energy surface.

A cell is "unsampled" if the data say nothing about its energy. Such a cell holds +inf, and models
leave it out. Many programs write the highest energy into such cells, so that they form a "plateau".
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..assembly import assemble
from ..assembly.projection import Projection
from ..grids import RectangularGrid
from ..grids.base import box_lengths
from ..inputs.checks import Array, brief, per_axis, warn_accuracy, whole_number
from ..inputs.fields import cell_values
from ..inputs.interfaces import DiffusionLike, SurfaceEnergies
from ..inputs.resources import require_memory
from ..model import Model
from .auto_grid import grid_for
from .biases import BiasedRuns
from .histogram import histogram_energies, log_weights_of
from .interpolation import as_points, interpolate_linearly, refine, refine_histogram, split_cells
from .samples import as_runs, positions_of
from .smoothing import MIN_BINS, Group, smooth_free_energy, weighted_groups
from .units import parse_unit, thermal_energy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNIT_DIFFUSION = "; for D = 1"  # what results say about their times if the user gave no D

# The most memory that `refined` uses at any moment, per cell of the finer grid. It is taken up by
# the work arrays for the last axis that it interpolates along.
_BYTES_PER_FINE_CELL = 160
# Rounding gives several cells the highest energy, but a similar number the next lower one: their
# ratio is at most 2.4 on a parabolic barrier. A plateau has a ratio above this one.
_PLATEAU_RATIO = 4
_MIN_PLATEAU = 4  # A plateau has more cells than this.
# Smoothing takes seconds up to this many axes, and soon minutes beyond.
_MAX_AXES_TO_SMOOTH = 2


@dataclass(frozen=True, repr=False, eq=False)
class Surface:
    """Energies on a rectangular grid, from `read_surface` or from arrays.

    Call a surface with coordinates to interpolate its values.

    Parameters
    ----------
    grid : RectangularGrid
        The cells. Each energy belongs to the centre of a cell.
    energies : array_like
        One energy per cell, in `unit`. The array is flat, or has the grid's shape with one index
        per axis in order, as ``V(*grid.mesh)`` and ``np.meshgrid(…, indexing="ij")`` give it. NaN
        or +inf marks an unsampled cell: one whose energy is unknown, and which models leave out.
    unit : {"kJ/mol", "kcal/mol", "eV", "Hartree", "kT"} or None
        The unit of the energies. None suits a table of another quantity, such as a diffusion
        coefficient; `model` then raises an error.
    names : tuple of str, optional
        The name of each axis, for labels and messages.
    errors : array_like, optional
        The uncertainty of each energy, in `unit`, arranged like `energies`.
    averaged : bool, default False
        Whether the energies come from a histogram: each is then −ln of the mean density in its
        cell, and not the value at the centre. `model`, `refined` and `converge` allow for that.
        `from_samples` sets it, and so does `read_surface` for WHAM and ``gmx sham``.
    keep_plateau : bool, default False
        Whether a flat plateau at the highest energy is real. By default its cells count as
        unsampled, unless the table marks other cells as unsampled by NaN or +inf.
    diffusion : float, callable, array_like, tuple or DiffusionTensor, optional
        The D, in length²/time, that `model` and `converge` use unless they are given another. The
        surface of a fit holds the fitted one.

    Attributes
    ----------
    grid : RectangularGrid
        As given.
    energies : ndarray, shape (n_cells,)
        The energy of each cell, in `unit`; +inf where the cell is marked as unsampled.
    unit : str or None
        The unit of the energies.
    names : tuple of str
        The name of each axis, or an empty string for an axis without one.
    errors : ndarray of shape (n_cells,), or None
        The uncertainty of each energy, in `unit`; NaN where it is unknown.
    averaged, keep_plateau, diffusion
        As given.

    Examples
    --------
    >>> import sqra_nb as sq
    >>> grid = sq.RectangularGrid((0, 4), bins=4)
    >>> surface = sq.Surface(grid, [2.0, 0.0, 1.0, float("nan")], "kJ/mol")
    >>> surface.energies
    array([ 2.,  0.,  1., inf])
    """

    grid: RectangularGrid
    energies: Array
    unit: str | None
    names: tuple[str, ...] = ()
    errors: Array | None = None
    _: KW_ONLY
    averaged: bool = False
    keep_plateau: bool = False
    diffusion: DiffusionLike | None = None
    # If this surface was made by `refined`, the table that it goes back to.
    _unrefined: Surface | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        """Check the fields, and convert them to the form described under Attributes."""
        grid = self.grid
        if not isinstance(grid, RectangularGrid):
            raise ValueError(
                f"a Surface needs a RectangularGrid, not {brief(grid)}; "
                "RectangularGrid.from_centers makes one from the coordinates of a table"
            )
        names = tuple(map(str, per_axis(self.names or "", grid.ndim, "names")))
        energies = cell_values(grid, self.energies, "energies", names)
        unit = None if self.unit is None else parse_unit(self.unit)
        errors = None if self.errors is None else cell_values(grid, self.errors, "errors", names)
        energies = np.where(np.isnan(energies), np.inf, energies)
        # A frozen dataclass forbids plain assignment.
        vars(self).update(names=names, energies=energies, unit=unit, errors=errors)

    @property
    def _sampled_energies(self) -> Array:
        """The energies, with +inf on a plateau that stands for unsampled cells."""
        energies = self.energies
        has_marks = not np.isfinite(energies).all()
        if self.keep_plateau or not self.unit or has_marks or not np.ptp(energies):
            return energies
        # Energies that differ only by the rounding errors of floats are one level.
        levels = np.round((energies - energies.min()) / np.ptp(energies), 12)
        is_highest = levels == 1
        n_next = np.sum(levels == levels[~is_highest].max())
        # The next level of a histogram is that of a single frame, which many cells may have.
        ratio = 1 if self.averaged else _PLATEAU_RATIO
        is_plateau = is_highest.sum() > max(ratio * n_next, _MIN_PLATEAU)
        return np.where(is_highest & is_plateau, np.inf, energies)

    @classmethod
    def from_samples(
        cls,
        grid: RectangularGrid | Literal["auto"],
        samples: Any,
        weights: ArrayLike | None = None,
        min_count: int = 1,
        *,
        log_weights: ArrayLike | None = None,
        smooth: bool | None = None,
        bias: Any = None,
        kT: float | None = None,
    ) -> Surface:
        """Estimate the free energy F = −ln(density), in kT, from samples.

        With `kT` and `bias`, this is the first half of `estimate_model`, and needs no clock.

        Parameters
        ----------
        grid : RectangularGrid or "auto"
            The cells in which the samples are counted; "auto" covers and resolves them.
        samples : Trajectory, DataFrame, array_like of shape (frames, ndim), or a list of these
            The sampled positions, in the grid's unit of length. Each position is called a frame,
            and a list holds several runs. The first run's columns name the axes, and those of
            later runs are matched to them by name.
        weights : array_like of shape (frames,), or a list with one for each run, optional
            The factor by which each frame counts in the histogram, and not its logarithm. If the
            simulation added a bias potential V_bias, the weights exp(V_bias/kT) undo its effect.
        min_count : int, default 1
            In a plain histogram, cells with fewer frames than this get the energy +inf.
        log_weights : array_like of shape (frames,), or a list with one for each run, optional
            The natural logarithms of the weights, such as V_bias/kT, in place of `weights`. A
            frame with −inf does not count.
        smooth : bool, optional
            True fits a smooth surface with standard errors, as `estimate_model` does. The errors
            allow for correlated frames, which must be in the order of time. False gives the plain
            histogram. The default is True in one and two dimensions, with four or more bins per
            axis and no `min_count`. Smoothing takes about 20 s on 20³ cells.
        bias : callable, array_like, Trajectory, or a list with one for each run, optional
            The bias, as in `estimate_model`, in place of weights. The surface is then smooth.
        kT : float, optional
            The thermal energy, in the unit of `bias` and of the restraints of umbrella windows.

        Returns
        -------
        Surface
            The free energy in kT, with its minimum at 0. It is `averaged`, unless it is smooth.

        Raises
        ------
        ValueError
            If over 5 % of the weight lies past the walls, if the samples look like degrees on a
            grid in radians or like an angle between walls, if umbrella windows lack `kT`, or if
            the runs contradict their biases.

        Warns
        -----
        AccuracyWarning
            If the weights leave few effective frames, or a run is too short for a smooth surface.

        Examples
        --------
        A cell with half as many samples lies ln 2 higher.

        >>> import sqra_nb as sq
        >>> grid = sq.RectangularGrid((0, 3), bins=3)
        >>> sq.Surface.from_samples(grid, [[0.2], [0.7], [1.5]]).energies.round(3)
        array([0.   , 0.693,   inf])
        """
        grid = grid_for(grid, samples)
        if smooth is None:
            can_smooth = grid.ndim <= _MAX_AXES_TO_SMOOTH and min(grid.shape) >= MIN_BINS
            smooth = can_smooth and whole_number(min_count, "min_count") == 1
        has_weights = weights is not None or log_weights is not None
        is_restrained = any(getattr(run, "restraint", None) for run in as_runs(samples, grid.ndim))
        is_biased = bias is not None or (is_restrained and not has_weights)
        if is_biased and (kT is None or has_weights):
            raise ValueError(
                "a bias, or the restraint of umbrella windows, needs kT in its unit of energy and "
                "no weights; give them as in from_samples(grid, windows, kT=2.494)"
            )
        if is_biased or (smooth and not has_weights):
            biased = BiasedRuns(grid, samples, bias, 1 if kT is None else kT)
            return _smooth_surface(grid, biased.groups, biased.names)
        runs, names = positions_of(samples, grid.ndim)
        logarithms = log_weights_of(samples, list(map(len, runs)), weights, log_weights)
        groups = weighted_groups(grid, runs, logarithms) if smooth else []
        if len(groups) > 1:  # Each run is normalised by itself, so uneven weights do no harm.
            logarithms = np.zeros_like(logarithms)
        # The histogram also checks the frames and their weights for a smooth surface.
        energies = histogram_energies(grid, np.vstack(runs), logarithms, min_count)
        if smooth:
            return _smooth_surface(grid, groups, names)
        return cls(grid, energies, "kT", names, averaged=True, keep_plateau=True)

    def model(
        self,
        temperature: float | None = None,
        diffusion: DiffusionLike | None = None,
        max_energy: float | None = None,
        largest_component: bool = False,
        *,
        faces: str = "cubic",
    ) -> Model:
        """Build the SqRA model of this surface at a given temperature.

        Parameters
        ----------
        temperature : float, optional
            In kelvin: that at which the free energy holds. It is needed unless the unit is kT.
        diffusion : float, callable, array_like, tuple, DiffusionTensor or Surface, optional
            The diffusion coefficient D, in (the grid's unit of length)² per unit of time. It may
            be anything that `Model` takes, or a second `Surface` that tabulates D against position,
            for example from `read_surface`. The unit of such a table is not converted, so do that
            in a function: ``lambda z: 1e7 * table(z)`` turns cm²/s into Å²/ns. The default is the
            surface's own `diffusion`. Without any, times are in units of length²/D, and the model
            and its spectrum say "for D = 1".
        max_energy : float, optional
            Exclude the cells more than this above the minimum, in the surface's unit.
        largest_component : bool, default False
            If wells lie in disconnected pieces, keep the largest piece instead of raising an error.
        faces : {"cubic", "mean"}, default "cubic"
            The energy on a face, as in `Model`. "cubic" also restores the barriers that a histogram
            has flattened. "mean" is the paper's rule.

        Returns
        -------
        Model
            The model on the cells of known energy. Its rates are in 1/time, with the same unit of
            time as `diffusion`.

        Raises
        ------
        ValueError
            If only unsampled cells join two wells, or the unit or the temperature is missing.

        Warns
        -----
        AccuracyWarning
            In the same cases as `Model`. A refined surface also warns if the original table has
            unsampled cells at a pass, or too few points.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> grid = sq.RectangularGrid((-2, 2), bins=50)
        >>> surface = sq.Surface(grid, 5 * grid.axes[0] ** 2, "kJ/mol")
        >>> round(surface.model(temperature=300).kT, 3)
        2.494
        """
        diffusion = self.diffusion if diffusion is None else diffusion
        model = Model(
            self.grid,
            as_potential(self, temperature, has_diffusion=diffusion is not None),
            kT=thermal_energy(self.unit, temperature),
            diffusion=1.0 if diffusion is None else diffusion,
            faces=faces,
            max_energy=max_energy,
            largest_component=largest_component,
        )
        check_unrefined(self, model)
        return model

    def refined(self, factor: int = 2, temperature: float | None = None) -> Surface:
        """Interpolate the surface smoothly onto a finer grid.

        Refining lowers a model's grid error, the error due to the finite width of its cells. It
        adds no data: unsampled cells stay unsampled, and each new cell takes its entry in `errors`
        from the old cell that contains it.

        If the surface is `averaged`, the new cells share out the probability of each old cell, so
        the barriers and wells that the histogram has flattened are restored.

        Parameters
        ----------
        factor : int, default 2
            The number of equal parts into which each bin is split, along every axis.
        temperature : float, optional
            In kelvin: that of the simulation. It is needed only for an `averaged` surface whose
            unit is not kT.

        Returns
        -------
        Surface
            The surface with factor**ndim times as many cells.

        Examples
        --------
        The interpolation reproduces the parabola x² at x = ±0.25 and ±0.75.

        >>> import sqra_nb as sq
        >>> grid = sq.RectangularGrid((-3, 3), bins=6)
        >>> sq.Surface(grid, grid.axes[0] ** 2, "kT").refined(2).energies[4:8].round(4)
        array([0.5625, 0.0625, 0.0625, 0.5625])
        """
        factor = whole_number(factor, "factor")
        if factor == 1:
            return self
        require_memory(
            _BYTES_PER_FINE_CELL * self.grid.n_cells * factor**self.grid.ndim,
            f"refining {self.grid!r} {factor:,} times",
            "use a smaller factor",
        )
        if (self.energies == -np.inf).any():
            raise ValueError(
                "an energy is -inf; give it a finite value, or +inf if it is unsampled"
            )
        if self.averaged:
            kT = thermal_energy(self.unit, temperature)
            grid, energies = refine_histogram(self.grid, self._sampled_energies, factor, kT)
        else:
            grid, energies = refine(self.grid, self._sampled_energies, [factor] * self.grid.ndim)
        errors = self.errors
        if errors is not None:
            errors = split_cells(errors.reshape(self.grid.shape), factor)
        fine = replace(self, grid=grid, energies=energies, errors=errors, keep_plateau=True)
        object.__setattr__(fine, "_unrefined", self._unrefined or self)
        return fine

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the energies, measured from their minimum.

        With more than two axes, the plot shows the lowest energy along the axes that are not drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the drawing.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> grid = sq.RectangularGrid((-2, 2), bins=50)
        >>> ax = sq.Surface(grid, grid.axes[0] ** 2, "kT").plot()
        """
        from ..figures.landscapes import plot_landscape

        sampled = np.flatnonzero(np.isfinite(self._sampled_energies))
        if not len(sampled):
            raise ValueError("the surface has no sampled cell to draw; give it finite energies")
        projection = Projection(
            self.grid, sampled, self.energies[sampled], None, self.names, self.unit
        )
        return plot_landscape(projection.terrain, ax)

    def __call__(self, *coordinates: ArrayLike) -> Array:
        """Interpolate the values linearly between the cell centres.

        Linear interpolation suits a table of the diffusion coefficient against position. It would
        lower the barriers of a potential, so use `refined` for energies.

        Parameters
        ----------
        *coordinates : array_like
            One coordinate per axis, in the grid's unit of length. They are broadcast together.

        Returns
        -------
        ndarray
            The value at each point, in the surface's unit. It is +inf next to an unsampled cell
            centre, and NaN outside the bounds of an axis that is not periodic.

        Examples
        --------
        >>> import sqra_nb as sq
        >>> profile = sq.Surface(sq.RectangularGrid((0, 2), bins=2), [1.0, 3.0], None)
        >>> profile([0.5, 1.0, 5.0])
        array([ 1.,  2., nan])
        """
        grid = self.grid
        points, shape = as_points(coordinates, grid.ndim)
        # Infinity cannot be interpolated. So interpolate two tables: the values with 0 in place of
        # infinity, and a mask that is 1 at the unsampled cells. A point gets +inf if those cells
        # contribute more than 1e-6 to it.
        tables = (np.nan_to_num(self.energies, posinf=0), np.isinf(self.energies))
        values, unsampled = interpolate_linearly(grid, tables, points)
        values[unsampled > 1e-6] = np.inf
        # The tiny margin keeps a point on the wall inside the box in spite of rounding.
        is_inside = abs(points - grid.bounds.mean(axis=1)) < box_lengths(grid) * (0.5 + 1e-9)
        values[~(is_inside | grid.periodic).all(axis=1)] = np.nan
        return values.reshape(shape)

    def __repr__(self) -> str:
        sampled = np.count_nonzero(self._sampled_energies < np.inf)
        return f"Surface({self.grid!r}, {sampled:,} sampled, unit={self.unit!r})"


def _smooth_surface(grid: RectangularGrid, groups: list[Group], names: tuple[str, ...]) -> Surface:
    """The smooth free energy of some groups of runs."""
    fit = smooth_free_energy(grid, groups)
    if fit.gap:  # Leave the gap unsampled, so that no rate rests on a made-up barrier.
        energies = np.where(fit.has_data, fit.energies, np.inf)
        return Surface(grid, energies, "kT", names, np.where(fit.has_data, fit.errors, np.nan))
    if fit.drift:
        warn_accuracy(fit.drift)
    return Surface(grid, fit.energies, "kT", names, fit.errors, keep_plateau=True)


def as_potential(
    surface: Surface, temperature: float | None = None, has_diffusion: bool = True
) -> SurfaceEnergies:
    """The energies of a surface, with what a model at this temperature needs to know about them."""
    needs_temperature = surface.averaged and surface.unit != "kT"
    return SurfaceEnergies(
        surface._sampled_energies,
        surface.names,
        surface.unit,
        surface.averaged,
        refine_options=f", temperature={temperature}" if needs_temperature else "",
        time_note="" if has_diffusion else UNIT_DIFFUSION,
    )


def check_unrefined(surface: Surface, model: Model) -> None:
    """If the `model`'s surface was made by `refined`, warn of the faults in the original table."""
    table = surface._unrefined
    if table is None:
        return
    # The faults of the data hardly depend on D, which may fit only the finer grid, so take D = 1.
    # The check is optional, since the coarse cells may be too steep to give a model at all.
    with suppress(ValueError):
        problem = replace(
            model.assembly.problem,
            grid=table.grid,
            potential=as_potential(table),
            diffusion=1.0,
            largest_component=True,
        )
        model.checks.of_table(assemble(problem), "the table's slowest rate")
