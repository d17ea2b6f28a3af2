"""Tools for applying the SqRA in research.

files/          read free-energy surfaces and trajectories from text files
surface         `Surface`: tabulated energies on a grid, with their unit
samples         sampled positions, as the histogram and the fit of D take them
histogram       a free energy from samples
smoothing/      a smooth free energy with errors, from runs with or without a bias
interpolation   tabulated energies on a finer grid
convergence     eigenvalues extrapolated to infinitely small cells
estimation/     the diffusion coefficient fitted to simulations, alone or with the free energy
scans           one function run over many sets of parameters
examples        the data sets that come with the course
"""
