"""A login that waits for the player: the sign-up form, a move, a second factor."""
