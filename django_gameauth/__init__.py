"""Sign in to a Django site with a game account."""

import sys

from ._moved import OldPaths

sys.meta_path.append(OldPaths())
