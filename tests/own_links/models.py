"""A site's own link model, for ``SOCIAL_AUTH_STORAGE``, and its own ``user.player``."""

from django.conf import settings
from django.db import models
from social_django.models import AbstractUserSocialAuth, DjangoStorage


class OwnLink(AbstractUserSocialAuth):
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.CASCADE, related_name="own_links", db_constraint=False
    )
    made_by = models.TextField(blank=True)

    class Meta:
        unique_together = ("provider", "uid")

    @classmethod
    def create_social_auth(cls, user, uid, provider, id_key=""):
        fields = {"uid": uid, "provider": provider, "id_key": id_key}
        return cls.objects.create(user=user, made_by="the storage", **fields)


class Storage(DjangoStorage):
    user = OwnLink


class Player(models.Model):  # noqa: DJ008
    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.DO_NOTHING, db_constraint=False)
