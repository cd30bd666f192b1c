from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class GameAuthConfig(AppConfig):
    name = "django_gameauth"
    default_auto_field = "django.db.models.BigAutoField"  # Django asks even of a proxy model.
    verbose_name = _("Game sign-in")

    def ready(self) -> None:
        from . import _receivers, checks  # noqa: F401  (importing checks registers them)

        _receivers.connect_receivers()
