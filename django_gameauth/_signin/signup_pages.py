"""The sign-up form's page, and the page that asks for the mailed code."""

import re
import unicodedata
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.http import HttpResponse, HttpResponseRedirect, QueryDict
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_variables
from social_core.exceptions import AuthCanceled

from .._shared import conf
from . import addresses, usernames
from .codes import MailedCode
from .messages import ADDRESS_TAKEN
from .pending import PAGE_PARAMETER, Pending

FORM_PAGE, CODE_PAGE = "signup", "signup_code"


class CodeForm(forms.Form):
    code = forms.CharField(
        label=_("Code"),
        label_suffix="",
        widget=forms.TextInput(
            {"autocomplete": "one-time-code", "inputmode": "numeric", "autofocus": True}
        ),
    )

    def clean_code(self) -> str:
        code = re.sub(r"[\s\u200b.-]", "", unicodedata.normalize("NFKC", self.cleaned_data["code"]))
        if not re.fullmatch(r"[0-9]{6}", code):
            raise ValidationError(_("The code has six digits."))
        return code


def ask(step: int, context: dict[str, Any]) -> HttpResponse:
    model = context["strategy"].storage.user.user_model()
    name = context.get("username") or context["details"].get("username") or ""
    if name and not usernames.is_free(model, name):
        name = usernames.with_suffix(model, name, context["backend"].setting("UUID_LENGTH"))
    pending = Pending.start("signup", step, context, username=name)
    if pending.is_at_its_url:
        return SignupPages(pending).show_form()
    return HttpResponseRedirect(pending.url(FORM_PAGE))


class SignupPages:
    def __init__(self, pending: Pending) -> None:
        self._pending, self._request = pending, pending.request
        self._links = pending.strategy.storage.user
        self._code = MailedCode(pending)
        given = pending.arguments
        self._verified = (given.get("email") or given["details"].get("email") or "").lower()

    @sensitive_variables()
    def answer(self) -> Any:
        pending, request = self._pending, self._request
        if "cancel" in request.POST:
            pending.end()
            raise AuthCanceled(pending.backend, "The sign-up was cancelled.", stage="pipeline")
        if not conf.signup_form():  # The site has dropped the form since.
            return pending.resume()
        if request.GET.get(PAGE_PARAMETER) == CODE_PAGE and self._code.address:
            return self._answer_code()
        if request.method != "POST":
            return self.show_form()
        pending.save(typed=request.POST.urlencode())
        return self._submit()

    def _form(self) -> Any:
        pending, model = self._pending, self._links.user_model()
        typed, verified = pending.notes.get("typed"), self._verified
        usable = addresses.fitting(model, verified) and not addresses.is_taken(model, verified)
        return conf.signup_form()(
            None if typed is None else QueryDict(typed),
            initial={
                "username": pending.notes["username"],
                "email": verified or pending.arguments["details"].get("unverified_email"),
            },
            request=self._request,
            provider=pending.backend.name,
            profile=pending.profile,
            verified_email=verified if usable else "",
        )

    def show_form(self, form: Any = None) -> HttpResponse:
        form = form or self._form()
        return self._pending.render(FORM_PAGE, form=form, mails_code=conf.verify_email())

    @sensitive_variables()
    def _submit(self) -> Any:
        form = self._form()
        valid, uid = form.is_valid(), self._pending.arguments["uid"]
        # Looked up only now, because this very player may be who has just taken the name.
        if self._links.get_social_auth(self._pending.backend.name, uid):
            return self._pending.resume()
        if not valid:
            return self.show_form(form)
        address = form._address()
        proved = address == self._verified or self._code.is_proved(address)
        try:
            if address and conf.verify_email() and not proved:
                if not self._code.is_awaited(address):
                    self._code.send(address)
                return HttpResponseRedirect(self._pending.url(CODE_PAGE))
            return self._pending.resume(gameauth_form=form)
        except ValidationError as error:
            errors = error.update_error_dict({})
            for name in errors:
                form.add_error(name if name in form.fields else None, errors[name])
        except addresses.Taken:
            words = ADDRESS_TAKEN % {"provider": self._pending.backend.title}
            form.add_error("email" if "email" in form.fields else None, words)
        return self.show_form(form)

    @sensitive_variables()
    def _answer_code(self) -> Any:
        posted = self._request.POST
        submitted = self._request.method == "POST" and "resend" not in posted
        form, notice = CodeForm(posted if submitted else None), ""
        try:
            if "resend" in posted:
                self._code.send(self._code.address)
                notice = str(_("Another mail is on its way. Only its code counts."))
            elif form.is_valid():
                self._code.prove(form.cleaned_data["code"])
                return self._submit()
        except ValidationError as error:
            if submitted:
                form.add_error("code", error)
            else:
                notice = error.messages[0]
        back = self._pending.url(FORM_PAGE)
        return self._pending.render(
            CODE_PAGE, form=form, address=self._code.address, notice=notice, back=back
        )
