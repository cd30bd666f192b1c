from django import template

from .. import demo

register = template.Library()

register.simple_tag(demo.is_on, name="in_sandbox")


@register.filter
def last_mail(address: str) -> str:
    return demo.last_mail.get(address, "")
