"""Design water networks under uncertainty."""

__version__ = "0.1.0"
