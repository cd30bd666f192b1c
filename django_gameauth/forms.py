"""The form that ``GAMEAUTH_SIGNUP_FORM`` shows to a new player."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

from django import forms
from django.conf import settings
from django.contrib.auth import get_user_model
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.core.validators import EmailValidator, MaxLengthValidator
from django.http import HttpRequest
from django.utils.module_loading import import_string
from django.utils.translation import gettext_lazy as _

from ._accounts import emails, usernames
from ._accounts.user_model import email_field, needs_email, username_field
from ._shared.errors import misconfigured
from ._shared.social_auth import primary_queryset
from ._shared.types import SignupData
from .profiles import Profile

__all__ = ["SignupForm"]


class SignupForm(forms.Form):
    """Asks for a username, an email address and the user model's ``REQUIRED_FIELDS``.

    A field is left out if the user model has no use for it, and ``email`` also if the provider
    has verified an address. Subclass the form to add fields, and override :meth:`signup` to store
    them. The answers are validated again after the mailed code. Files are not supported.
    """

    username = forms.CharField(
        label=_("Username"),
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "none"}),
    )
    email = forms.EmailField(
        label=_("Email address"), required=False, widget=forms.EmailInput({"autocomplete": "email"})
    )

    #: The fields that are valid only once, such as a captcha. They are validated when the form is
    #: sent, and not again after the mailed code. ``signup()`` finds such a value in
    #: ``cleaned_data``, as text if JSON cannot hold it.
    checked_once: ClassVar[Sequence[str]] = ()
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
        name, email = username_field(self._model), email_field(self._model)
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
        field, typed = username_field(self._model), self.cleaned_data["username"]
        limit = getattr(field, "max_length", None) or 150
        if len(typed) > 4 * limit:  # Normalising can take seconds, and shortens by less than this.
            MaxLengthValidator(limit)(typed)
        username = unicodedata.normalize("NFKC", typed)
        validators = field.validators if field else []
        if field:
            field.run_validators(username)
        if all(isinstance(validator, MaxLengthValidator) for validator in validators):
            UnicodeUsernameValidator()(username)  # The model has no rule of its own.
        if "@" in username:
            raise forms.ValidationError(_("A username cannot contain “@”."), code="invalid")
        if usernames.has_invisible_characters(username):
            raise forms.ValidationError(_("Use only characters that can be seen."), code="invalid")
        if usernames.mixes_alphabets(username):
            raise forms.ValidationError(_("Use the letters of one alphabet only."), code="invalid")
        if not all(
            usernames.is_available(self._model, name)
            for name in usernames.lookalike_spellings(username)
        ):
            raise forms.ValidationError(usernames.TAKEN_MESSAGE, code="taken")
        return username

    def clean_email(self) -> str:
        typed = self.cleaned_data["email"]
        email = emails.normalize_email(typed).lower()
        if field := email_field(self._model):
            field.run_validators(email or typed)
        if typed and not email:
            raise forms.ValidationError(EmailValidator.message, code="invalid")
        return email

    def full_clean(self) -> None:
        super().full_clean()
        answers = getattr(self, "cleaned_data", {})
        if answers.get("email"):
            try:  # A site's own clean_email() may not have called ours.
                answers["email"] = SignupForm.clean_email(self)
            except forms.ValidationError as error:
                self.add_error("email", error)
        for field in [field for field in self._others if field.name in answers]:
            value = answers[field.name]
            try:
                field.run_validators(value)
                taken = primary_queryset(self._model).filter
                if field.unique and value is not None and taken(**{field.name: value}).exists():
                    raise self._model().unique_error_message(self._model, (field.name,))
            except forms.ValidationError as error:
                self.add_error(field.name, error)

    def _signup_data(self) -> SignupData:
        cleaned = self.cleaned_data
        return {
            "username": cleaned.get("username"),
            "email": self._verified_email or cleaned.get("email") or "",
            "fields": {f.name: cleaned[f.name] for f in self._others if f.name in cleaned},
            "signup": self.signup,
        }


def configured_form() -> type[SignupForm] | None:
    """Return the class of the form that new players fill in, if there is one."""
    path = getattr(settings, "GAMEAUTH_SIGNUP_FORM", None)
    if not path:
        return None
    with suppress(ImportError):
        form = import_string(path.strip()) if isinstance(path, str) else None
        if isinstance(form, type) and issubclass(form, SignupForm):
            return form
    sentence = "GAMEAUTH_SIGNUP_FORM is not the dotted path of a SignupForm that can be imported."
    raise misconfigured(sentence, "GAMEAUTH_SIGNUP_FORM")
