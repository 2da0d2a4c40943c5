"""Where to put water-quality sensors."""
