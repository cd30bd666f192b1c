"""Identifies the player behind an Openplanet plugin."""
