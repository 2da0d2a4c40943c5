"""One package for each design question."""
