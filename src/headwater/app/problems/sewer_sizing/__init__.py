"""Which sewers must grow, and how much storage is needed, so that the design storm floods nothing."""
