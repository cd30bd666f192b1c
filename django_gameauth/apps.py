from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class GameAuthConfig(AppConfig):
    name = "django_gameauth"
    verbose_name = _("Game sign-in")

    def ready(self) -> None:
        from . import checks  # noqa: F401  (importing registers them)
