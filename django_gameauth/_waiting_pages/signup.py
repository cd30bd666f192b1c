"""The sign-up form's page, and the page that asks for the mailed code."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from django import forms
from django.core.exceptions import ValidationError
from django.http import HttpResponse, HttpResponseRedirect, QueryDict
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables

from .._accounts import emails, new_users, usernames
from .._shared import conf
from .._shared.message_table import ANY_ACTION, MESSAGE_TABLE
from .._shared.social_auth import get_link, user_model
from .._shared.text import normalize_code
from .._shared.types import LoginResult, PipelineKwargs, SignupData
from ..forms import SignupForm, configured_form
from . import signup_data
from .base import PAGE_PARAMETER, WaitingPage
from .email_codes import EmailVerification
from .paused_login import LONGEST_WAIT_SECONDS, PausedLogin, expired_error

CODE_PAGE = "signup_code"
_CARRIED_OVER = ("typed", "checked", "code", "proved")


class CodeForm(forms.Form):
    code = forms.CharField(
        label=_("Code"),
        label_suffix="",
        max_length=100,
        widget=forms.TextInput(
            {"autocomplete": "one-time-code", "inputmode": "numeric", "autofocus": True}
        ),
    )

    def clean_code(self) -> str:
        code = re.sub("[.-]", "", normalize_code(self.cleaned_data["code"]))
        if not re.fullmatch(r"[0-9]{6}", code):
            raise ValidationError(_("The code has six digits."))
        return code


@dataclass
class _SignupDataError(Exception):
    """No user could be made from the answers, and the player can correct them."""

    error: ValidationError


@sensitive_variables()
def pause_for_signup(step: int, context: PipelineKwargs) -> HttpResponse:
    """Pause the login, and show the form or the page at which this player left off."""
    backend, model = context["backend"], user_model(context["backend"])
    name = new_users.suggested_username(context) or ""
    if not usernames.is_available(model, name):
        name = usernames.with_random_suffix(model, name, backend.setting("UUID_LENGTH"))
    earlier = [
        login
        for login in PausedLogin.all_for_uid(backend, context.get("uid", ""))
        if login.notes.get("kind") == SignupPage.KIND and login.age < SignupPage.MAX_AGE_SECONDS
    ]
    notes = {
        key: login.notes[key] for login in earlier for key in login.notes.keys() & _CARRIED_OVER
    }
    page = SignupPage.pause_login(step, context, username=name, **notes)
    for login in earlier:
        login.replace_with(page.login)
    code = EmailVerification(page)
    if (
        code.address
        and not code.is_verified(code.address)
        and page.submitted_email() == code.address
    ):
        return HttpResponseRedirect(page.url(CODE_PAGE))
    return page.show_or_redirect()


class SignupPage(WaitingPage):
    KIND, MAX_AGE_SECONDS = "signup", LONGEST_WAIT_SECONDS

    @property
    def _verification(self) -> EmailVerification:
        return EmailVerification(self)

    @property
    def _is_code_page(self) -> bool:
        return self.request.GET.get(PAGE_PARAMETER) == CODE_PAGE

    def was_button_pressed(self, button: str) -> bool:
        is_field = not self._is_code_page and button in self._build_form(None).fields
        return (
            f"gameauth_{button}" in self.request.POST
            if is_field
            else super().was_button_pressed(button)
        )

    def handle_request(self) -> LoginResult:
        self._end_if_signed_up_elsewhere()
        return super().handle_request()

    def _end_if_signed_up_elsewhere(self) -> None:
        """End the login and raise if the player has a link by now.

        This page makes a user, and signs in as no other.
        """
        if get_link(self.backend, self.uid):
            self.login.end()
            raise expired_error(self.backend)

    def _build_form(self, data: QueryDict | None) -> SignupForm:
        model, given = user_model(self.backend), self.login.arguments
        verified, details = emails.get_verified_email(given), given["details"]
        fits = emails.normalize_for_model(model, verified)
        usable = fits and not emails.is_taken(model, verified)
        suggested = given.get("email") or details.get("email") or details.get("unverified_email")
        return (configured_form() or SignupForm)(
            data,
            initial={"username": self.login.notes["username"], "email": verified or suggested},
            request=self.request,
            provider=self.backend.name,
            profile=self.profile,
            verified_email=verified if usable else "",
        )

    def submitted_email(self) -> str:
        return emails.normalize_email(QueryDict(self.login.notes.get("typed")).get("email")).lower()

    @sensitive_variables()
    def _stored_form(self) -> SignupForm:
        """Return the form with the stored data, validated again."""
        typed = self.login.notes.get("typed")
        form = self._build_form(None if typed is None else QueryDict(typed))
        try:
            with signup_data.charset_errors_as_validation_errors(form):
                signup_data.revalidate(form, self.login.notes.get("checked", {}))
        except ValidationError as error:
            self._show_errors(form, error)
        return form

    def show(self) -> HttpResponse:
        if self._is_code_page and self._verification.address:
            return self._show_code_page(CodeForm())
        return self._show_form(self._stored_form())

    def _show_form(self, form: SignupForm) -> HttpResponse:
        if form.errors:  # The player may just have taken the username in another browser.
            self._end_if_signed_up_elsewhere()
        return self.render(form=form, mails_code=conf.verify_email_enabled())

    def _show_code_page(self, form: CodeForm, notice: object = "") -> HttpResponse:
        address, back = self._verification.address, self.url()
        return self.render(CODE_PAGE, form=form, address=address, notice=notice, back=back)

    def _show_errors(self, form: SignupForm, error: ValidationError) -> HttpResponse:
        errors = error.update_error_dict({})
        for name in errors:
            form.add_error(name if name in form.fields else None, errors[name])
        return self._show_form(form)

    @sensitive_variables()
    def submit(self) -> LoginResult:
        if self._is_code_page:
            was_sent = self._verification.address
            return self._submit_code() if was_sent else HttpResponseRedirect(self.url())
        kept, too_long = signup_data.extract_form_data(self._build_form(None), self.request.POST)
        # A captcha's widget may read inputs of any name, so the form sees all that is not too long.
        form = self._build_form(kept if too_long else self.request.POST)
        try:
            with signup_data.charset_errors_as_validation_errors(form):
                form.full_clean()
        except ValidationError as error:
            return self._show_errors(form, error)
        signup_data.add_too_long_errors(form, too_long)
        with self.login.edit_notes() as notes:
            # The Back button can send earlier, invalid answers again while a code is awaited.
            if form.is_valid() or not self._verification.address:
                notes |= {
                    "typed": kept.urlencode(),
                    "checked": signup_data.checked_once_values(form),
                }
        return self._send_code_or_resume(form)

    @sensitive_variables()
    def _submit_code(self) -> LoginResult:
        if self.was_button_pressed("resend"):
            try:
                self._verification.send_code(self._verification.address, again=True)
            except ValidationError as error:
                return self._show_code_page(CodeForm(), error.messages[0])
            notice = _("Another mail is on its way. Only its code counts.")
            return self._show_code_page(CodeForm(), notice)
        form = CodeForm(self.request.POST)
        if form.is_valid():
            try:
                self._verification.verify_code(form.cleaned_data["code"])
            except ValidationError as error:
                form.add_error("code", error)
        if form.errors:
            return self._show_code_page(form)
        return self._send_code_or_resume(self._stored_form())

    @sensitive_variables()
    def _send_code_or_resume(self, form: SignupForm) -> LoginResult:
        """Show the form's errors, or mail a code, or resume the login and so make the user."""
        if not form.is_valid():
            return self._show_form(form)
        address = form._signup_data()["email"]
        by_provider = address == emails.get_verified_email(self.login.arguments)
        proved = by_provider or self._verification.is_verified(address)
        try:
            if address and conf.verify_email_enabled() and not proved:
                self._verification.send_code(address)
                return HttpResponseRedirect(self.url(CODE_PAGE))
        except ValidationError as error:
            return self._show_errors(form, error)
        try:
            return self.login.resume(
                gameauth_answers=partial(self._signup_data_context, form),
                gameauth_proved_email=address if proved else "",
            )
        except _SignupDataError as mistake:
            self.login.reopen()
            return self._show_errors(form, mistake.error)

    @contextmanager
    def _signup_data_context(self, form: SignupForm) -> Iterator[SignupData]:
        """Yield the form's data to the block that makes the user.

        Only an error from that block can be a fault of the data, and is shown on the form.
        """
        try:
            with signup_data.charset_errors_as_validation_errors(form):
                yield form._signup_data()
        except ValidationError as error:
            raise _SignupDataError(error) from None
        except emails.EmailTaken:
            words = MESSAGE_TABLE["email_in_use"][ANY_ACTION] % {"provider": self.provider_title}
            raise _SignupDataError(ValidationError({"email": words})) from None
