from django.db import models

MAPS = {"ice-loop": "$o$0afIce $fffLoop", "dirt-sprint": "$i$c84Dirt $f80Sp$fa0ri$fd0nt"}


class Record(models.Model):
    """A player's best time on a map. The player need not be a member of the site."""

    map = models.CharField(max_length=30, choices=MAPS)
    account_id = models.CharField(max_length=36)
    # The name that came with the time, for when Trackmania does not give today's.
    name = models.TextField(blank=True)
    milliseconds = models.PositiveIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["map", "account_id"], name="one_record")]

    def __str__(self) -> str:
        return f"{self.milliseconds / 1000:.3f}"
