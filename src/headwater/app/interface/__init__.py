"""The Python interface: `headwater.solve`, `headwater.Client` and their `Result`."""
