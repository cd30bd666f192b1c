from functools import partial
from typing import Any

from django.core.management.base import CommandParser

from ..._accounts.links import has_login_method
from ..._accounts.user_model import is_staff
from ..._shared import interrupts
from ..._shared.text import one_line
from ..._shared.types import User
from ...models import GameAccount
from .._common import db_retry
from .._common.batch import in_batches
from .._common.interruptible import InterruptibleCommand


class Command(InterruptibleCommand):
    help = "Removes the links that the sandbox made, and names the users left with no way in."
    requires_system_checks = []  # It is run on the way to real keys, which may still be missing.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="List them. Change nothing.")

    def handle(self, *args: object, **options: Any) -> None:
        everyone = in_batches(GameAccount.objects.select_related("user"))
        verb = "Would remove" if options["dry_run"] else "Removed"
        removed, locked_out = 0, dict[User, None]()
        try:
            for account in (account for account in everyone if account.from_sandbox):
                interrupts.raise_if_interrupted()
                # Asked now, because no later run would come to this user again.
                keeps_a_way_in = db_retry.run_with_reconnect(
                    partial(_has_login_method_without_sandbox_links, account.user)
                )
                if not options["dry_run"]:
                    db_retry.run_with_reconnect(GameAccount.objects.filter(pk=account.pk).delete)
                if not keeps_a_way_in:
                    locked_out[account.user] = None
                removed += 1
                self.stdout.write(f"{verb} {account} from {_describe_user(account.user)}.")
        finally:
            for user in locked_out:
                self.stdout.write(f"Left with no way in: {_describe_user(user)}")
            self.stdout.write(f"{verb} {removed} sandbox link(s). No user was deleted.")


def _has_login_method_without_sandbox_links(user: User) -> bool:
    """Return whether the user can sign in once all their sandbox links are gone."""
    made_up = [account.pk for account in GameAccount.objects.for_user(user) if account.from_sandbox]
    return has_login_method(user, list(user.social_auth.exclude(pk__in=made_up)))


def _describe_user(user: User) -> str:
    return one_line(user.get_username()) + (" (staff)" if is_staff(user) else "")
