"""Local imitations of the providers. Loaded only while ``GAMEAUTH_SANDBOX`` is on.

They take nothing from the backends, so that a mistake in one is not repeated in the other.
"""
