from django import forms

from django_gameauth.forms import SignupForm


class MemberSignupForm(SignupForm):
    email = forms.EmailField(label="Email address")  # Django's own user model could do without.
