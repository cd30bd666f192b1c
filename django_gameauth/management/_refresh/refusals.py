"""Tells a few players who have withdrawn their consent from a site whose keys are wrong."""

from dataclasses import dataclass, field


@dataclass
class RefusalCounts:
    """The grants that one provider has refused in a run."""

    uids: list[str] = field(default_factory=list)
    #: How many of them were due for a refresh, so that their access token was never tried.
    refreshes: int = 0
    has_accepted_a_refresh: bool = False

    def describe_if_keys_look_wrong(self, *, has_accepted_a_grant: bool) -> str:
        """Return what the provider has refused if wrong keys could explain it, or else ``""``."""
        if len(self.uids) > 1 and not has_accepted_a_grant:
            return f"refused {len(self.uids)} grants and accepted none"
        # An access token works without the keys, so only a refresh shows that they are right.
        if self.refreshes > 1 and not self.has_accepted_a_refresh:
            return f"refused {self.refreshes} refreshes and accepted none"
        return ""
