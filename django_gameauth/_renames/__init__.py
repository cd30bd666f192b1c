"""Ids that are names, which can pass to someone else: renames and freed names."""
