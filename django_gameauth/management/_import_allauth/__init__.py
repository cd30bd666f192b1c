"""The helpers of ``gameauth_import_allauth``."""
