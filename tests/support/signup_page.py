"""Fills in the sign-up page, and reads its errors."""

from .pages import press


def to_code_page(client, page, email="fox@example.org"):
    return client.get(press(client, page, "Sign up", email=email)["Location"])


def errors(page):
    return {name: " ".join(found) for name, found in page.context["form"].errors.items()}
