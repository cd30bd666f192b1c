"""Users and links: usernames, addresses and groups."""
