from django.apps import apps
from django.db import migrations, models, router
from django.db.backends.base.base import BaseDatabaseWrapper


class AddBesideLinks(migrations.AddField):
    """Changes the table wherever a router has put social-auth's, as the table was made there."""

    def allow_migrate_model(
        self, connection_alias: BaseDatabaseWrapper | str, model: type[models.Model]
    ) -> bool:
        links = apps.get_model("social_django", "UserSocialAuth")
        return super().allow_migrate_model(connection_alias, model) or router.allow_migrate_model(
            str(connection_alias), links
        )


class Migration(migrations.Migration):
    # No row is rewritten here, and workers of the earlier release can go on using the table.
    dependencies = [("django_gameauth", "0002_grant")]

    operations = [
        AddBesideLinks("grant", "freed_at", models.BigIntegerField(null=True, blank=True)),
        AddBesideLinks("grant", "groups", models.JSONField(null=True, blank=True)),
    ]
