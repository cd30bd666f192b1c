from django import template

from .. import demo, organiser

register = template.Library()

register.simple_tag(demo.is_on, name="in_sandbox")
register.simple_tag(organiser.is_offered, name="offers_cups")


@register.filter
def last_mail(address: str) -> str:
    return demo.last_mail.get(address, "")
