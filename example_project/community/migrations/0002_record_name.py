from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("community", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="record",
            name="name",
            field=models.TextField(blank=True),
        ),
    ]
