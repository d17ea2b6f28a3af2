"""Advice that a page's controls can follow, although they have fewer values than the panel's.

A panel clears a warning by trying other settings. On a page, the other frames are those trials.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sqra_nb.panels.remedies import NO_REMEDY, describe
from sqra_nb.widgets import Panel

Setting = dict[str, Any]  # a value for each control, by its name


@dataclass
class Messages:
    """The warnings and errors of one frame, whose note has a gap for each remedy."""

    panel: Panel
    setting: Setting
    # For the cause of each message, the controls that the panel would move to clear it.
    controls_by_cause: dict[str, set[str]] = field(default_factory=dict)
    is_refused: bool = False

    def leave_gap(self, cause: str, may_warn: bool = False) -> str:
        """Take the place of the panel's search for a remedy."""
        self.controls_by_cause[cause] = {name for move in self.panel._moves(cause) for name in move}
        return f"{{remedy for {cause}}}"

    def _remedy(self, cause: str, frames: Sequence["Messages"]) -> str:
        """The smallest move to one of the `frames` that has no message with this cause."""
        moves = [
            {name: value for name, value in other.setting.items() if value != self.setting[name]}
            for other in frames
            if cause not in other.controls_by_cause and not other.is_refused
        ]
        # A coarser grid can escape a warning only by luck.
        bins = self.setting.get("bins", 0)
        allowed = self.controls_by_cause[cause]
        moves = [
            move for move in moves if move.keys() <= allowed and move.get("bins", bins) >= bins
        ]
        if not moves:
            return NO_REMEDY.replace("this panel", "this page")
        smallest = min(moves, key=lambda move: (len(move), move.get("bins", 0)))
        return describe(smallest, self.panel.controls)

    def fill_gaps(self, note: str, frames: Sequence["Messages"]) -> str:
        """The frame's note, with its remedies. They hold only labels and values of the course."""
        for cause in self.controls_by_cause:
            note = note.replace(f"{{remedy for {cause}}}", self._remedy(cause, frames))
        return note
