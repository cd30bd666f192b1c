from social_core.exceptions import AuthCredentialError, SocialAuthBaseException

from django_gameauth.api.trackmania import TrackmaniaClient
from django_gameauth.models import GameAccount


def describe_favourites(user) -> str:
    account = GameAccount.objects.for_user(user).filter(provider="trackmania").first()
    if account is None:
        return "Connect Trackmania first."
    try:
        maps = TrackmaniaClient.of(account).favorite_maps()
    except AuthCredentialError:
        return "Please reconnect Trackmania."
    except SocialAuthBaseException:
        return "Trackmania is not answering."
    return f"You have {len(maps)} favourite maps."
