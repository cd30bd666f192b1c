"""Marks our text with the language that it is really in, for screen readers and for direction.

Django's active language can be one for which we have no translation. Only a template that has
our text uses these tags, since a site may have written its own version of any other.
"""

from django import template
from django.conf import settings
from django.template.base import Parser, Token
from django.utils import translation
from django.utils.html import format_html
from django.utils.safestring import mark_safe
from django.utils.translation import gettext_noop

register = template.Library()

# No other package has these sentences. A site that translates our pages, our buttons or our list of
# accounts translates at least one of them.
_SAMPLES = (
    gettext_noop("Use an account that you already have. This site never sees its password."),
    gettext_noop("Sign in with %(provider)s"),
    gettext_noop("Yes, disconnect"),
)


def _translated_samples() -> tuple[str, ...]:
    return tuple(map(translation.gettext, _SAMPLES))


def _shown_language() -> str:
    """Return the language of our text. Django falls back to ``LANGUAGE_CODE``, then to English."""
    active, shown = translation.get_language() or "en", _translated_samples()
    if shown == _SAMPLES:
        language = "en"
    else:
        with translation.override(settings.LANGUAGE_CODE):
            language = settings.LANGUAGE_CODE if shown == _translated_samples() else active
    return active if _base_language(language) == _base_language(active) else language


def _base_language(language: str) -> str:
    return language.lower().partition("-")[0]


@register.simple_tag
def language_attributes() -> str:
    """Return the attributes ``lang`` and ``dir`` for our text."""
    language = _shown_language()
    direction = "rtl" if _base_language(language) in settings.LANGUAGES_BIDI else "ltr"
    return format_html('lang="{}" dir="{}"', language, direction)


class _LanguageWrapperNode(template.Node):
    # Django's simple_block_tag would hide the blocks inside it from a site's {{ block.super }}.
    def __init__(self, nodelist: template.NodeList) -> None:
        self.nodelist = nodelist

    def render(self, context: template.Context) -> str:
        content = self.nodelist.render(context)
        if _shown_language() == translation.get_language():
            return content
        return format_html("<div {}>{}</div>", language_attributes(), content)


@register.tag
def in_our_language(parser: Parser, token: Token) -> template.Node:
    """Wrap our text in an element with those attributes, if the site's page is in another one."""
    nodelist = parser.parse(["endin_our_language"])
    parser.delete_first_token()
    return _LanguageWrapperNode(nodelist)


@register.simple_tag
def mixed_language_attributes() -> str:
    """Return attributes for a form's text, which is partly ours and partly Django's or the site's.

    If those are in different languages, an empty ``lang`` says that it is not known.
    """
    is_mixed = _shown_language() != translation.get_language()
    return mark_safe(' lang="" dir="auto"') if is_mixed else ""
