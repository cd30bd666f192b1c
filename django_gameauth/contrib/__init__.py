"""Adapters for packages that are not dependencies."""
