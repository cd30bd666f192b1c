"""A login, from the button to the signed-in user."""
