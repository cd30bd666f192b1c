from django import forms
from django.utils.translation import gettext_lazy as _

from django_gameauth.forms import SignupForm


class MemberSignupForm(SignupForm):
    # Django's own user model could do without an address.
    email = forms.EmailField(label=_("Email address"))
