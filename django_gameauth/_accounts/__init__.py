"""Users and links: usernames, addresses, renames and groups."""
