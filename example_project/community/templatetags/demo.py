from django import template

from .. import demo, organiser, second_factor

register = template.Library()

register.simple_tag(demo.is_on, name="in_sandbox")
register.simple_tag(organiser.is_offered, name="offers_cups")
register.filter(second_factor.awaits_a_code)


@register.filter
def last_mail(address: str) -> str:
    return demo.last_mail.get(address, "")
