"""Files named on the command line."""

from headwater.app.interface.files import read_file

__all__ = ["read_file"]
