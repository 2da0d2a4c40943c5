"""The database: networks, jobs and cached simulations."""
