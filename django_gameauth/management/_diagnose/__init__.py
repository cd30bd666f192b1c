"""The helpers of ``gameauth_diagnose``."""
