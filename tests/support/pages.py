"""Presses the buttons of a page, as a browser does."""

from html.parser import HTMLParser

from django_gameauth.testing import Player

from .scripted import query_of

LOGIN, CONNECTIONS = "/accounts/login/", "/accounts/connections/"


class Forms(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.found, self._form = [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "form":
            self._form = {"action": attributes.get("action"), "fields": {}, "text": ""}
            self.found.append(self._form)
        elif tag == "input" and self._form and "name" in attributes:
            self._form["fields"][attributes["name"]] = attributes.get("value", "")

    def handle_endtag(self, tag):
        if tag == "form":
            self._form = None

    def handle_data(self, data):
        if self._form:
            self._form["text"] = " ".join(f"{self._form['text']} {data}".split())


def form_of(page, label):
    return next(form for form in Forms(page.text).found if label in form["text"])


def press(client, page, label, **typed):
    form = form_of(page, label)
    return client.post(form["action"] or page.wsgi_request.get_full_path(), form["fields"] | typed)


def approve(gameauth, client, provider, redirect, name):
    """Come back from the provider to which ``redirect`` leads."""
    query, imitation = query_of(redirect["Location"]), gameauth.imitation(provider)
    imitation.register(query[imitation.CALLBACK_PARAMETER])
    return client.get(imitation.approve(query, Player(name) if isinstance(name, str) else name))
