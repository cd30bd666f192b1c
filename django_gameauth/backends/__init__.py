"""One python-social-auth backend for each provider.

Start reading at ``toornament.py``, which is a whole provider in 42 lines. ``base.py`` has the
classes that it builds on, and docs/architecture.rst follows a login through them.
"""
