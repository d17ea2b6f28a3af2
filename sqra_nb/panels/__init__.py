"""Controls bound to figures, and the panels that take a user's own potential or file."""
