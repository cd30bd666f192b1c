from django.template import engines
from jinja2 import Environment, pass_context

from django_gameauth.nicknames import nickname_html, strip_codes


@pass_context
def login_buttons(context):
    tag = engines["django"].from_string("{% load gameauth %}{% gameauth_login_buttons %}")
    return tag.render(request=context["request"])


def environment(**options):
    env = Environment(**options)  # noqa: S701  (Django turns autoescaping on)
    env.globals["gameauth_login_buttons"] = login_buttons
    env.filters |= {"nickname_html": nickname_html, "strip_codes": strip_codes}
    return env
