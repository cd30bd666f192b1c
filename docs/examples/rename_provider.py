from django.db import migrations


def rename_provider(apps, schema_editor):
    links = apps.get_model("social_django", "UserSocialAuth").objects
    links.filter(provider="tm2020").update(provider="trackmania")


class Migration(migrations.Migration):
    dependencies = [("django_gameauth", "0002_grant")]
    operations = [migrations.RunPython(rename_provider)]
