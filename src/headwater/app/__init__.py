"""The service: design problems, jobs, storage and the ways in."""
