"""One python-social-auth backend per provider. Start reading at ``base``."""
