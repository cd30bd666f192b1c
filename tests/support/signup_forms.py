"""Sign-up forms of the kind that sites write."""

from django import forms

from django_gameauth.forms import SignupForm


class FailingForm(SignupForm):
    def signup(self, user):
        assert user.social_auth.exists()
        raise forms.ValidationError("The league is full.")


NAMES = ["state", "code", "id", "accountId", "next", "cancel", "partial_token", "error"]


class OddNames(SignupForm):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.fields |= {name: forms.CharField() for name in NAMES}

    def signup(self, user):
        user.last_name = "".join(self.cleaned_data[name] for name in NAMES)
        user.save()


class WithMore(SignupForm):
    motto = forms.CharField(required=False)
    word = forms.CharField(required=False, widget=forms.PasswordInput)

    def signup(self, user):
        if self.cleaned_data["word"]:
            raise RuntimeError("A bug in the site's form.")
        user.last_name = self.cleaned_data["motto"]
        user.save()


class WithAFile(SignupForm):
    photo = forms.FileField()


class WithATicket(SignupForm):
    ticket = forms.CharField()
    checked_once = ["ticket"]
    unused = set()

    def clean_ticket(self):
        if self.cleaned_data["ticket"] not in self.unused:
            raise forms.ValidationError("That ticket is spent.")
        return self.unused.pop()

    def signup(self, user):
        user.last_name = self.cleaned_data["ticket"]
        user.save()
