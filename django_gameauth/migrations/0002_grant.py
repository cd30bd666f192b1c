from typing import Any

from django.apps import apps
from django.db import migrations, models, router


class CreateBesideLinks(migrations.CreateModel):
    """Makes the table wherever a router puts social-auth's, although it does not know this app."""

    def allow_migrate_model(self, connection_alias: Any, model: Any) -> bool:
        links = apps.get_model("social_django", "UserSocialAuth")
        return super().allow_migrate_model(connection_alias, model) or router.allow_migrate_model(
            connection_alias, links
        )


class Migration(migrations.Migration):
    # No row is copied here, so this needs no key and locks nothing. A link that has no grant yet
    # is read from its extra_data.
    dependencies = [("django_gameauth", "0001_initial")]

    operations = [
        CreateBesideLinks(
            name="Grant",
            fields=[
                (
                    "link",
                    models.OneToOneField(
                        "social_django.usersocialauth",
                        models.CASCADE,
                        primary_key=True,
                        serialize=False,
                        db_constraint=False,
                        related_name="gameauth_grant",
                    ),
                ),
                ("player", models.TextField()),
                ("revision", models.PositiveBigIntegerField()),
                ("sealed", models.TextField(blank=True)),
                ("granted_at", models.FloatField(null=True, blank=True)),
                ("issued_at", models.BigIntegerField(null=True, blank=True)),
                ("lifetime", models.BigIntegerField(null=True, blank=True)),
                ("scopes", models.JSONField(null=True, blank=True)),
                ("client_id", models.TextField(blank=True)),
                ("refusal", models.TextField(blank=True)),
                ("refused_at", models.BigIntegerField(null=True, blank=True)),
                ("sandbox", models.BooleanField(null=True)),
                ("renamed_to", models.CharField(max_length=255, blank=True, db_index=True)),
            ],
            options={"default_permissions": ()},
        ),
    ]
