from django_gameauth.models import GameAccount

DAY = 24 * 3600


def age(account, seconds):
    """Make an account's tokens that much older."""
    account.extra_data["auth_time"] -= int(seconds)
    account.save()
    return GameAccount.objects.get(pk=account.pk)


def expire(account):
    return age(account, account.extra_data["expires_in"] + 1)
