"""The table that owns the tokens. docs/reference/stored-format.rst describes its columns."""

from django.db import models
from social_django.models import UserSocialAuth


class Grant(models.Model):
    # No constraint: a worker of an earlier release has to be able to delete the link.
    link = models.OneToOneField(
        UserSocialAuth,
        models.CASCADE,
        primary_key=True,
        db_constraint=False,
        related_name="gameauth_grant",
    )
    player = models.TextField()
    revision = models.PositiveBigIntegerField()
    sealed = models.TextField(blank=True)
    granted_at = models.FloatField(null=True, blank=True)
    issued_at = models.BigIntegerField(null=True, blank=True)
    lifetime = models.BigIntegerField(null=True, blank=True)
    scopes = models.JSONField(null=True, blank=True)
    client_id = models.TextField(blank=True)
    refusal = models.TextField(blank=True)
    refused_at = models.BigIntegerField(null=True, blank=True)
    sandbox = models.BooleanField(null=True)
    renamed_to = models.CharField(max_length=255, blank=True, db_index=True)
    # Nullable, because a worker of an earlier release inserts rows without them.
    freed_at = models.BigIntegerField(null=True, blank=True)
    groups = models.JSONField(null=True, blank=True)

    class Meta:
        app_label = "django_gameauth"
        default_permissions = ()

    def __str__(self) -> str:
        return self.player
