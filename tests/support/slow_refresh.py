"""A provider on a real socket that takes its time over a refresh."""

import threading
import time

import pytest

from django_gameauth.models import GameAccount
from django_gameauth.sandbox.players import Player
from django_gameauth.sandbox.trackmania import Trackmania

from . import clock
from .scripted import begin, query_of


class Provider(Trackmania):
    def __init__(self):
        super().__init__("trackmania")
        self.refreshes = 0
        self.refreshing = threading.Event()
        self.before_refresh = lambda: time.sleep(0.2)  # Time for the others to pile up.

    def handle(self, call):
        if call.form.get("grant_type") == "refresh_token":
            self.refreshes += 1
            self.refreshing.set()
            if reply := self.before_refresh():
                return reply
        return super().handle(call)

    def callback_for(self, client):
        return "/auth/complete/trackmania/", query_of(
            self.approve(begin(client, "trackmania"), Player("Fox"))
        )

    def accepts(self, token):
        return self.tickets.live("access", token) is not None


@pytest.fixture
def provider(serve, settings, client):
    provider = Provider()
    settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL = serve(provider.handle).url
    client.get(*provider.callback_for(client))
    clock.expire(GameAccount.objects.get())
    return provider
