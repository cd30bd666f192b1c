from social_core.exceptions import AuthCredentialError

from ..._grants.locking import locked
from ..._grants.record import Record
from ..._shared import conf
from ...models import GameAccount, TokenState
from ..batch import BatchCommand


class Command(BatchCommand):
    help = "Stores every account's tokens under the newest key, in the configured storage mode."
    done = "rewritten"

    def is_due(self, account: GameAccount) -> bool:
        record, mode = Record(account.extra_data), conf.token_storage(account.provider)
        if record.is_stored_as(mode):
            return False
        if mode != "none" and record.state in (TokenState.UNREADABLE, TokenState.NONE):
            raise AuthCredentialError(
                None, "No configured key opens its tokens.", code="reauthentication_required"
            )
        return True

    def process(self, account: GameAccount) -> None:
        with locked(account):  # Reads the row again: a refresh may have come in between.
            mode = conf.token_storage(account.provider)
            account.extra_data = Record(account.extra_data).stored_as(mode).data
