"""The helpers of ``gameauth_refresh``."""
