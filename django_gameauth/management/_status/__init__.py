"""The helpers of ``gameauth_status``."""
