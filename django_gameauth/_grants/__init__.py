"""Tokens: storing, encrypting, locking and refreshing them."""
