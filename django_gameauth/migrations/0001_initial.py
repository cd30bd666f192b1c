from django.db import migrations


class Migration(migrations.Migration):
    initial = True

    dependencies = [("social_django", "0022_nonce_timestamp_index")]

    operations = [
        migrations.CreateModel(
            name="GameAccount",
            fields=[],
            options={
                "verbose_name": "game account",
                "verbose_name_plural": "game accounts",
                "proxy": True,
                "indexes": [],
                "constraints": [],
            },
            bases=("social_django.usersocialauth",),
        ),
    ]
