"""What results and panels draw with. It takes plain arrays, and knows no grid or model."""

from .style import METHOD_COLORS

__all__ = ["METHOD_COLORS"]
