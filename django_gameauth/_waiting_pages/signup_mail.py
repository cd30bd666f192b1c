"""Writes and sends the sign-up mails."""

from __future__ import annotations

import logging
import re
from smtplib import SMTPRecipientsRefused

from django.apps import apps
from django.core import mail
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.template.loader import render_to_string
from django.utils.encoding import force_bytes
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_variables

from .._accounts import links
from .._shared.languages import with_language_prefix
from .._shared.social_auth import backend_classes, link_model
from .._shared.text import one_line
from .._shared.types import User
from .._shared.urls import login_url
from .base import WaitingPage

logger = logging.getLogger(__name__)

TIMEOUT_SECONDS = 10
# A server also answers a recipient with what it has against the site: its login, its host name,
# its sender or its right to relay.
_ABOUT_THE_SITE = re.compile(rb"(?i)^5\.7\.|\b(auth|helo|sender|relay(?! recipient))")


def describe_login_methods(page: WaitingPage, owners: QuerySet[User]) -> dict[str, object]:
    """Return the mail's context that says how the owner of a taken address signs in."""
    owner, classes = owners.first(), backend_classes()
    own = link_model(page.backend).get_social_auth_for_user(owner) if owner else []
    titles = (
        classes[link.provider].get_title(page.backend.strategy)
        for link in own
        if links.can_sign_in_with(link)
    )
    return {
        "providers": ", ".join(dict.fromkeys(titles)),
        "has_password": bool(owner and links.can_sign_in_with_password(owner)),
    }


@sensitive_variables()
def send_signup_mail(page: WaitingPage, address: str, template: str, **context: object) -> None:
    """Send or queue a mail. If that fails, raise ``ValidationError`` with words for the player."""
    context |= {
        "site": page.request.get_host(),
        "login_url": page.backend.strategy.absolute_uri(
            with_language_prefix(page.request, login_url())
        ),
        "provider": page.provider_title,
        "player": _without_template_syntax(one_line(page.player_name, 50)),
    }
    subject = one_line(render_to_string("django_gameauth/mail/subject.txt", context))
    body = render_to_string(f"django_gameauth/mail/{template}.txt", context).strip() + "\n"
    try:
        mailers = getattr(mail, "mailers", None)  # From Django 6.1 on.
        connection = mailers.default if mailers else mail.get_connection()
        if getattr(connection, "timeout", 0) is None:  # By default, SMTP waits for ever.
            connection.timeout = TIMEOUT_SECONDS  # type: ignore[union-attr]
        # The count that this returns says nothing: a backend that queues gives 0 or None.
        connection.send_messages([mail.EmailMessage(subject, body, None, [address])])
    except Exception as error:  # Each mail backend has exceptions of its own.
        logger.warning("A sign-up mail could not be sent: %s", type(error).__name__)
        if _is_recipient_rejected(error):
            words = _("Mail cannot be delivered to this address. Please check it.")
            raise ValidationError({"email": words}) from None
        words = _("The mail could not be sent. Please try again in a moment.")
        raise ValidationError(words) from None


def _without_template_syntax(name: str) -> str:
    """Break up ``{{`` and its like, since django-post_office before 3.13 renders a mail again."""
    return re.sub(r"\{(?=[{%#])", "{ ", name) if apps.is_installed("post_office") else name


def _is_recipient_rejected(error: Exception) -> bool:
    """Return whether an SMTP server has refused the recipient for good."""
    replies = error.recipients.values() if isinstance(error, SMTPRecipientsRefused) else ()
    return any(
        code >= 550 and not _ABOUT_THE_SITE.search(re.sub(rb"\S+@\S+", b"", force_bytes(text)))
        for code, text in replies
    )
