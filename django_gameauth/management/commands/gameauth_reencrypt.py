from typing import Any

from django.db import router
from social_core.exceptions import AuthCredentialError
from social_django.models import UserSocialAuth

from ..._grants import locking
from ..._grants.table import Grant
from ..._shared import conf, interrupts
from ...models import GameAccount, TokenState
from .._common import db_retry
from .._common.batch import BatchCommand


class Command(BatchCommand):
    help = "Stores every account's tokens under the newest key, in the configured storage mode."
    done = "rewritten"

    def handle(self, *args: object, **options: Any) -> None:
        if not options["dry_run"]:
            db_retry.run_with_reconnect(_delete_orphaned_grants)
        super().handle(*args, **options)

    def is_due(self, account: GameAccount) -> bool:
        record = self.record_before_visit(account)
        lost = record.state == TokenState.UNREADABLE
        if lost and conf.token_storage(account.provider) != "none":
            raise AuthCredentialError(
                None, "No configured key opens its tokens.", code="reauthentication_required"
            )
        return not locking.is_up_to_date(account, record)

    def process(self, account: GameAccount) -> None:
        with locking.locked(account):
            pass  # Whatever is out of date is written anew when the block ends.


def _delete_orphaned_grants() -> None:
    """Delete the grants whose links a worker of an earlier release has deleted."""
    grants = Grant.objects.using(router.db_for_write(UserSocialAuth))
    # One by one: on MySQL a single statement would lock every link that it looks at.
    for orphan in grants.exclude(pk__in=UserSocialAuth.objects.values("pk")).only("pk"):
        interrupts.raise_if_interrupted()
        orphan.delete()
