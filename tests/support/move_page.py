"""Asks to move an Ely.by account that another user has."""

from django_gameauth.models import GameAccount

from .pages import approve, press


def ask(gameauth, client):
    redirect = press(client, client.get("/accounts/connections/"), "Connect Ely.by")
    return approve(gameauth, client, "elyby", redirect, "Twin")


def owner():
    return GameAccount.objects.get(provider="elyby").user.username
