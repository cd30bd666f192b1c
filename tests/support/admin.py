"""Uses Django's admin as a member of staff does."""

from django.contrib.admin import ModelAdmin, site
from django.contrib.auth.models import User
from django.test import RequestFactory

from django_gameauth.admin import GameAccountInline

ADMIN = "/admin/django_gameauth/gameaccount/"


class UserAdmin(ModelAdmin):
    fields, inlines = ["username"], [GameAccountInline]


def delete_in_the_inline(user, keys):
    form = {"username": "Renamed"} | {
        f"social_auth-{n}_FORMS": len(keys) for n in ("TOTAL", "INITIAL")
    }
    for number, key in enumerate(keys):
        form |= {f"social_auth-{number}-id": key, f"social_auth-{number}-DELETE": "on"}
    request = RequestFactory().post("/", form)
    request.user = User.objects.get_or_create(username="boss", is_superuser=True)[0]
    request._dont_enforce_csrf_checks = True
    page = UserAdmin(User, site)
    page.message_user = lambda *args, **kwargs: None
    assert page.change_view(request, str(user.pk)).status_code == 302
