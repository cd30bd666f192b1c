"""Tokens: storing, sealing, locking and refreshing them."""
