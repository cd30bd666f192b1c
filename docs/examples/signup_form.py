from django import forms
from django.contrib.auth.models import Group

from django_gameauth.forms import SignupForm


class LeagueSignupForm(SignupForm):
    email = forms.EmailField(label="Email address")  # Required, whatever the user model says.
    newsletter = forms.BooleanField(label="Send me the cup calendar", required=False)
    terms = forms.BooleanField(label="I accept the league's rules")

    def signup(self, user):
        if self.cleaned_data["newsletter"]:
            user.groups.add(Group.objects.get_or_create(name="Newsletter")[0])
