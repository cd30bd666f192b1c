"""A state machine: people share browsers and act in any order, and a model judges the site.

``world.py`` is what is true at the providers. ``model.py`` is what they have told the site, and
what follows from that. ``walk.py`` takes the steps, and ``logins.py`` follows each login.

None of them reads our private state. They see what a site sees: the providers' traffic, replies,
mail, sessions, users, groups, and what ``GameAccount`` says of each link.

What the manual names as limits is left out. Nobody presses Connect in another person's session.
Nobody arrives under a ContentDB name whose change of hands the site has had no way to learn of, or
finishes a login that has waited while its name passed to someone else. Staff give a link back only
to its own player.
"""

import pytest

pytest.register_assert_rewrite(*(f"{__name__}.{name}" for name in ("logins", "model", "walk")))
