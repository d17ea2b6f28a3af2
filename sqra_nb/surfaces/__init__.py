"""Tables of free energies, from arrays or from samples.

surface         `Surface`: tabulated energies on a grid, with their unit
units           kT in each unit of energy
interpolation   tabulated energies on a finer grid
samples         sampled positions, and the check that they suit a grid
auto_grid       a grid that covers and resolves the samples
biases          the bias of each run
histogram       a free energy from samples
smoothing/      a smooth free energy with errors, from runs with or without a bias
"""
