from social_core.exceptions import AuthPolicyError


class Banned(AuthPolicyError):
    def __str__(self):
        return "You are banned on ContentDB, so you cannot join this server."


def refuse_the_banned(backend, groups=None, **kwargs):
    if "rank:banned" in (groups or []):
        raise Banned(backend)
