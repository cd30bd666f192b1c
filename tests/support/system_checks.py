"""Runs our system checks."""

from django.core import checks

FORM = "django_gameauth.forms.SignupForm"


def found(settings, overrides):
    for name, value in overrides.items():
        setattr(settings, name, value)
    return checks.run_checks(tags=["gameauth"], include_deployment_checks=True)
