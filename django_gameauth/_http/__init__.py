"""Calls to providers: one session, its limits, and what a failure means."""
