from django.conf import settings
from django.db import migrations, models


def add_times_to_beat(apps, schema_editor):
    if settings.GAMEAUTH_SANDBOX:
        players = list(settings.GAMEAUTH_SANDBOX_NAMES)
        records = apps.get_model("community", "Record").objects
        for name, order, best in (
            ("ice-loop", players, 41230),
            ("dirt-sprint", players[:0:-1], 27840),
        ):
            for place, uid in enumerate(order):
                records.create(map=name, account_id=uid, milliseconds=best + place * 617)


class Migration(migrations.Migration):
    initial = True

    operations = [
        migrations.CreateModel(
            name="Record",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "map",
                    models.CharField(
                        choices=[
                            ("ice-loop", "$o$0afIce $fffLoop"),
                            ("dirt-sprint", "$i$c84Dirt $f80Sp$fa0ri$fd0nt"),
                        ],
                        max_length=30,
                    ),
                ),
                ("account_id", models.CharField(max_length=36)),
                ("milliseconds", models.PositiveIntegerField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("map", "account_id"), name="one_record")
                ]
            },
        ),
        migrations.RunPython(add_times_to_beat, migrations.RunPython.noop),
    ]
