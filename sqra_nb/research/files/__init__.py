"""Read free-energy surfaces and trajectories from the files that simulation programs write.

`read_surface`, in `reader.py`, goes through these steps:

1. `text.py` reads the bytes and decodes them into lines.
2. `formats/` recognises the format and returns a `Table`, with one row of numbers per point.
3. `columns.py` chooses the columns that hold the coordinates and the energy.
4. `gridding.py` builds a rectangular grid from the coordinates, and finds the cell of each row.

`read_trajectory`, in `trajectory.py`, shares the first two steps. `read_windows`, in `windows.py`,
calls it for each umbrella window of a list.
"""

from .reader import read_surface
from .trajectory import Trajectory, read_trajectory
from .windows import read_windows

__all__ = ["Trajectory", "read_surface", "read_trajectory", "read_windows"]
