import django
import pytest
from django.core import checks

from ..support.system_checks import FORM, found


def ids(settings, overrides):
    """What ``--deploy`` finds. Without it, these settings are fine."""
    messages = found(settings, overrides)
    assert checks.run_checks(tags=["gameauth"]) == []
    assert all(next(iter(overrides)) in message.msg for message in messages)
    return [message.id for message in messages]


@pytest.mark.repeats_except(name="SOCIAL_AUTH_ELYBY_BASE_URL")
@pytest.mark.parametrize(
    "name",
    ["SOCIAL_AUTH_ELYBY_BASE_URL", "SOCIAL_AUTH_ELYBY_ACCESS_TOKEN_URL", "GAMEAUTH_OPENPLANET_URL"],
)
@pytest.mark.parametrize(
    ("url", "warns"),
    [
        ("http://content.example", True),
        (" HTTP://10.0.0.7:5123/", True),
        ("http://localhost.example", True),
        ("http://127.0.0.1.example", True),
        ("https://content.example", False),
        ("http://localhost:5123", False),
        ("http://content.localhost", False),
        ("http://127.0.0.2", False),
        ("http://[::1]:5123", False),
    ],
)
def test_plain_http(settings, name, url, warns):
    url = url if name.endswith("BASE_URL") else url.strip()
    assert ids(settings, {name: url}) == ["gameauth.W033"] * warns


def mail_to(kind):
    backend = f"django.core.mail.backends.{kind}.EmailBackend"
    if django.VERSION >= (6, 1):
        return {"MAILERS": {"default": {"BACKEND": backend}}}
    return {"EMAIL_BACKEND": backend}


@pytest.mark.parametrize(
    ("overrides", "warns"),
    [
        (mail_to("console") | {"GAMEAUTH_SIGNUP_FORM": FORM}, True),
        (mail_to("dummy") | {"GAMEAUTH_SIGNUP_FORM": FORM}, True),
        (mail_to("smtp") | {"GAMEAUTH_SIGNUP_FORM": FORM}, False),
        (
            mail_to("console") | {"GAMEAUTH_SIGNUP_FORM": FORM, "GAMEAUTH_VERIFY_EMAIL": False},
            False,
        ),
        (mail_to("console"), False),
    ],
)
def test_mail_that_reaches_nobody(settings, overrides, warns):
    assert ids(settings, overrides) == ["gameauth.W034"] * warns


@pytest.mark.skipif(django.VERSION >= (6, 1), reason="Django 6.1 reads MAILERS")
def test_mailers_does_not_count_where_django_ignores_it(settings):
    smtp = {"MAILERS": {"default": {"BACKEND": "django.core.mail.backends.smtp.EmailBackend"}}}
    overrides = mail_to("console") | smtp | {"GAMEAUTH_SIGNUP_FORM": FORM}
    assert ids(settings, overrides) == ["gameauth.W034"]
