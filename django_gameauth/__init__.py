"""Sign in to a Django site with a game account."""

import sys

from ._moved import MovedModuleFinder

__version__ = "0.4.0"

sys.meta_path.append(MovedModuleFinder())
