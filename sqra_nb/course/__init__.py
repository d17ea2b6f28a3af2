"""One module per chapter, with its panels and their pictures.

A `draw_…` function takes a panel's values and returns a sheet. Given the `sheet` that it returned
before, it redraws into it, which is much faster.
"""
