"""Design water networks under uncertainty."""

import sys

from headwater.aliases import MovedModules

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())
