"""The form that ``GAMEAUTH_SIGNUP_FORM`` shows to a new player."""

import unicodedata
from typing import Any

from django import forms
from django.contrib.auth import get_user_model
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.core.validators import MaxLengthValidator
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from ._signin import usernames
from ._signin.messages import NAME_TAKEN
from ._signin.user_model import email_field, name_field, needs_email
from .profiles import Profile

__all__ = ["SignupForm"]


class SignupForm(forms.Form):
    """Asks for a username, an email address and the user model's ``REQUIRED_FIELDS``.

    A field is left out if the user model has no use for it, and ``email`` also if the provider
    has verified an address. Subclass the form to add fields, and override :meth:`signup` to store
    them. The answers are validated again after the mailed code, so a field that is valid only
    once, such as a file or a captcha, does not work.
    """

    username = forms.CharField(
        label=_("Username"),
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "none"}),
    )
    email = forms.EmailField(
        label=_("Email address"), required=False, widget=forms.EmailInput({"autocomplete": "email"})
    )

    #: The request that the form is part of.
    request: HttpRequest | None
    #: The provider's name, such as ``"trackmania"``.
    provider: str
    #: What the provider says about the player.
    profile: Profile

    def __init__(
        self,
        *args: Any,
        request: HttpRequest | None = None,
        provider: str = "",
        profile: Profile | None = None,
        verified_email: str = "",
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **{"label_suffix": "", **kwargs})
        self.request, self.provider, self.profile = request, provider, profile or Profile()
        self._model: Any = get_user_model()
        self._verified_email = verified_email
        name, email = name_field(self._model), email_field(self._model)
        if name is None:
            self.fields.pop("username", None)
        if email is None or verified_email:
            self.fields.pop("email", None)
        elif needs_email(self._model):
            self.fields.setdefault("email", forms.EmailField(label=_("Email address")))
            self.fields["email"].required = True
        required = map(self._model._meta.get_field, self._model.REQUIRED_FIELDS)
        self._others: list[Any] = [field for field in required if field not in (name, email)]
        for field in self._others:
            self.fields.setdefault(field.name, field.formfield())
        self.order_fields(
            self.field_order or ["username", "email", *(f.name for f in self._others)]
        )

    def signup(self, user: Any) -> None:
        """Store your own fields. It runs in the transaction that makes the user and the link.

        Any exception undoes both. A ``ValidationError`` is shown on the form.
        """

    def clean_username(self) -> str:
        username = unicodedata.normalize("NFKC", self.cleaned_data["username"])
        field: Any = name_field(self._model)
        field.run_validators(username)
        if all(isinstance(validator, MaxLengthValidator) for validator in field.validators):
            UnicodeUsernameValidator()(username)  # The model has no rule of its own.
        if "@" in username:
            raise forms.ValidationError(_("A username cannot contain “@”."), code="invalid")
        if usernames.mixes_alphabets(username):
            raise forms.ValidationError(_("Use the letters of one alphabet only."), code="invalid")
        if not all(usernames.is_free(self._model, name) for name in usernames.readings(username)):
            raise forms.ValidationError(NAME_TAKEN, code="taken")
        return username

    def clean_email(self) -> str:
        email: str = self.cleaned_data["email"].lower()
        if field := email_field(self._model):
            field.run_validators(email)
        return email

    def full_clean(self) -> None:
        super().full_clean()
        for field, value in self._other_values().items():
            try:
                field.run_validators(value)
                taken = self._model._base_manager.filter
                if field.unique and value is not None and taken(**{field.name: value}).exists():
                    raise self._model().unique_error_message(self._model, (field.name,))
            except forms.ValidationError as error:
                self.add_error(field.name, error)

    def _address(self) -> str:
        return self._verified_email or self.cleaned_data.get("email") or ""

    def _other_values(self) -> dict[Any, Any]:
        """The answers for ``REQUIRED_FIELDS``, by model field."""
        answers = getattr(self, "cleaned_data", {})
        return {field: answers[field.name] for field in self._others if field.name in answers}
