"""What ``django_gameauth.record`` gives: the first release's way to read a link's grant."""

from . import extra_data as _extra_data
from . import rows
from .record import TokenState

__all__ = ["Record", "TokenState"]


class Record:
    def __init__(self, extra_data: object) -> None:
        record = rows.record_for_extra_data(extra_data)
        self.data = _extra_data.as_dict(extra_data)
        self.profile = _extra_data.get_profile(extra_data)
        self.refused, self.state, self.tokens = record.refused, record.state, record.tokens
