"""A site's own version of one of social-core's steps, under the same name."""


def create_user(strategy, details, user=None, **kwargs):
    return None if user else {"is_new": True, "user": strategy.create_user(details["username"])}
