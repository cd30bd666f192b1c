"""Sign in to a Django site with a game account."""
