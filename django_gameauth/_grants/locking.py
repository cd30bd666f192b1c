"""Changes a link's ``extra_data`` under the database's lock."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import OperationalError, connections, router, transaction
from django.db.models import F
from django.utils import timezone
from social_core.exceptions import AuthCredentialError, AuthProviderError
from social_django.models import UserSocialAuth


def database_of(link: UserSocialAuth) -> str:
    return router.db_for_write(UserSocialAuth, instance=link)


@contextmanager
def locked(link: UserSocialAuth) -> Iterator[None]:
    """Reload ``link.extra_data`` under a lock, and save it on the way out if it was replaced.

    The lock belongs to the database connection, so it goes when a worker is killed.
    """
    database = database_of(link)
    row = UserSocialAuth.objects.using(database).filter(pk=link.pk)
    with transaction.atomic(database):
        try:
            if not connections[database].features.has_select_for_update:
                row.update(provider=F("provider"))  # SQLite: only a write takes the lock.
            stored = row.select_for_update().values_list("extra_data", flat=True).get()
        except UserSocialAuth.DoesNotExist:
            raise AuthCredentialError(
                None, "The account was disconnected.", code="reauthentication_required"
            ) from None
        except OperationalError as error:
            raise AuthProviderError(
                None, "Could not lock the account's row.", code="unavailable", source="storage"
            ) from error
        link.extra_data = stored
        yield
        if link.extra_data != stored:
            link.modified = timezone.now()
            row.update(extra_data=link.extra_data, modified=link.modified)
