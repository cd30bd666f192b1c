from typing import Any

from django.core.management.base import BaseCommand, CommandParser

from ..._accounts.links import has_way_in
from ..._accounts.user_model import is_staff
from ..._shared.text import one_line
from ..._shared.types import User
from ...models import GameAccount
from ..batch import in_batches


class Command(BaseCommand):
    help = "Removes the links that the sandbox made, and names the users left with no way in."
    requires_system_checks = []  # It is run on the way to real keys, which may still be missing.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="List them. Change nothing.")

    def handle(self, *args: object, **options: Any) -> None:
        everyone = in_batches(GameAccount.objects.select_related("user"))
        accounts = [account for account in everyone if account.from_sandbox]
        leaving = {account.pk for account in accounts}
        verb = "Would remove" if options["dry_run"] else "Removed"
        for account in accounts:
            if not options["dry_run"]:
                account.delete()
            self.stdout.write(f"{verb} {account} from {_name(account.user)}.")
        users = dict.fromkeys(account.user for account in accounts)
        for user in users:
            if not has_way_in(user, list(user.social_auth.exclude(pk__in=leaving))):
                self.stdout.write(f"Left with no way in: {_name(user)}")
        self.stdout.write(f"{verb} {len(accounts)} sandbox link(s). No user was deleted.")


def _name(user: User) -> str:
    return one_line(user.get_username()) + (" (staff)" if is_staff(user) else "")
