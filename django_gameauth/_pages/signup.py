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
from . import answers
from .codes import MailedCode
from .frame import PAGE_PARAMETER, Page
from .paused import LONGEST_WAIT_SECONDS, PausedLogin, expired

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
class _Mistake(Exception):
    """No user could be made from the answers, and the player can correct them."""

    error: ValidationError


@sensitive_variables()
def ask(step: int, context: PipelineKwargs) -> HttpResponse:
    """Show the form, or the page at which this player left off in this browser."""
    backend, model = context["backend"], user_model(context["backend"])
    name = new_users.suggested_username(context) or ""
    if not usernames.is_available(model, name):
        name = usernames.with_random_suffix(model, name, backend.setting("UUID_LENGTH"))
    earlier = [
        login
        for login in PausedLogin.of_player(backend, context.get("uid", ""))
        if login.notes.get("kind") == SignupPage.KIND and login.age < SignupPage.SECONDS
    ]
    notes = {
        key: login.notes[key] for login in earlier for key in login.notes.keys() & _CARRIED_OVER
    }
    page = SignupPage.start(step, context, username=name, **notes)
    for login in earlier:
        login.hand_over_to(page.login)
    code = MailedCode(page)
    if code.address and not code.is_proved(code.address) and page.typed_address() == code.address:
        return HttpResponseRedirect(page.url(CODE_PAGE))
    return page.first_response()


class SignupPage(Page):
    KIND, SECONDS = "signup", LONGEST_WAIT_SECONDS

    @property
    def _code(self) -> MailedCode:
        return MailedCode(self)

    @property
    def _is_code_page(self) -> bool:
        return self.request.GET.get(PAGE_PARAMETER) == CODE_PAGE

    def is_pressed(self, button: str) -> bool:
        is_field = not self._is_code_page and button in self._form(None).fields
        return f"gameauth_{button}" in self.request.POST if is_field else super().is_pressed(button)

    def answer(self) -> LoginResult:
        self._end_if_signed_up_elsewhere()
        return super().answer()

    def _end_if_signed_up_elsewhere(self) -> None:
        """This page makes a user, and signs in as no other."""
        if get_link(self.backend, self.uid):
            self.login.end()
            raise expired(self.backend)

    def _form(self, data: QueryDict | None) -> SignupForm:
        model, given = user_model(self.backend), self.login.arguments
        verified, details = emails.get_verified_email(given), given["details"]
        usable = emails.normalize_for_model(model, verified) and not emails.is_taken(
            model, verified
        )
        suggested = given.get("email") or details.get("email") or details.get("unverified_email")
        return (configured_form() or SignupForm)(
            data,
            initial={"username": self.login.notes["username"], "email": verified or suggested},
            request=self.request,
            provider=self.backend.name,
            profile=self.profile,
            verified_email=verified if usable else "",
        )

    def typed_address(self) -> str:
        return emails.normalize_email(QueryDict(self.login.notes.get("typed")).get("email")).lower()

    @sensitive_variables()
    def _stored_form(self) -> SignupForm:
        typed = self.login.notes.get("typed")
        form = self._form(None if typed is None else QueryDict(typed))
        try:
            with answers.blaming_unstorable_text(form):
                answers.validate_again(form, self.login.notes.get("checked", {}))
        except ValidationError as error:
            self._show_errors(form, error)
        return form

    def show(self) -> HttpResponse:
        if self._is_code_page and self._code.address:
            return self._show_code_page(CodeForm())
        return self._show_form(self._stored_form())

    def _show_form(self, form: SignupForm) -> HttpResponse:
        if form.errors:  # The player may just have taken the username in another browser.
            self._end_if_signed_up_elsewhere()
        return self.render(form=form, mails_code=conf.verify_email_enabled())

    def _show_code_page(self, form: CodeForm, notice: object = "") -> HttpResponse:
        address, back = self._code.address, self.url()
        return self.render(CODE_PAGE, form=form, address=address, notice=notice, back=back)

    def _show_errors(self, form: SignupForm, error: ValidationError) -> HttpResponse:
        errors = error.update_error_dict({})
        for name in errors:
            form.add_error(name if name in form.fields else None, errors[name])
        return self._show_form(form)

    @sensitive_variables()
    def submit(self) -> LoginResult:
        if self._is_code_page:
            return self._submit_code() if self._code.address else HttpResponseRedirect(self.url())
        kept, too_long = answers.own_fields(self._form(None), self.request.POST)
        # A captcha's widget may read inputs of any name, so the form sees all that is not too long.
        form = self._form(kept if too_long else self.request.POST)
        try:
            with answers.blaming_unstorable_text(form):
                form.full_clean()
        except ValidationError as error:
            return self._show_errors(form, error)
        answers.refuse_as_too_long(form, too_long)
        with self.login.editing_notes() as notes:
            # The Back button can send earlier, invalid answers again while a code is awaited.
            if form.is_valid() or not self._code.address:
                notes |= {"typed": kept.urlencode(), "checked": answers.checked_values(form)}
        return self._finish(form)

    @sensitive_variables()
    def _submit_code(self) -> LoginResult:
        if self.is_pressed("resend"):
            try:
                self._code.send(self._code.address, again=True)
            except ValidationError as error:
                return self._show_code_page(CodeForm(), error.messages[0])
            notice = _("Another mail is on its way. Only its code counts.")
            return self._show_code_page(CodeForm(), notice)
        form = CodeForm(self.request.POST)
        if form.is_valid():
            try:
                self._code.prove(form.cleaned_data["code"])
            except ValidationError as error:
                form.add_error("code", error)
        return self._show_code_page(form) if form.errors else self._finish(self._stored_form())

    @sensitive_variables()
    def _finish(self, form: SignupForm) -> LoginResult:
        if not form.is_valid():
            return self._show_form(form)
        address = form._answers()["email"]
        proved = address == emails.get_verified_email(self.login.arguments) or self._code.is_proved(
            address
        )
        try:
            if address and conf.verify_email_enabled() and not proved:
                self._code.send(address)
                return HttpResponseRedirect(self.url(CODE_PAGE))
        except ValidationError as error:
            return self._show_errors(form, error)
        try:
            return self.login.resume(
                gameauth_answers=partial(self._using_answers, form),
                gameauth_proved_email=address if proved else "",
            )
        except _Mistake as mistake:
            self.login.reopen()
            return self._show_errors(form, mistake.error)

    @contextmanager
    def _using_answers(self, form: SignupForm) -> Iterator[SignupData]:
        """The user is made in this block. Only an error from here can be a fault of the answers."""
        try:
            with answers.blaming_unstorable_text(form):
                yield form._answers()
        except ValidationError as error:
            raise _Mistake(error) from None
        except emails.EmailTaken:
            words = MESSAGE_TABLE["email_in_use"][ANY_ACTION] % {"provider": self.provider_title}
            raise _Mistake(ValidationError({"email": words})) from None
