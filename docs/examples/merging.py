from django.dispatch import receiver

from django_gameauth.signals import account_moved


@receiver(account_moved)
def bring_the_groups_along(from_user, to_user, **kwargs):
    to_user.groups.add(*from_user.groups.all())
