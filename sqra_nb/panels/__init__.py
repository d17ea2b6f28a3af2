"""Interactive panels for notebooks: controls, such as sliders, and a figure that follows them.

Start with `panel.py`, which defines `Panel`, and `controls.py`. Two ready-made panels take a user's
own input: `explore.py` a potential, and `surface_explorer.py` a free-energy file. The panels of the
chapters are in `course/`. `remedies.py` turns the advice of a warning into moves of the controls.
"""
