from allauth.socialaccount.adapter import get_adapter
from allauth.socialaccount.providers import registry
from allauth.socialaccount.providers.oauth2.provider import OAuth2Provider
from allauth.socialaccount.providers.oauth2.views import (
    OAuth2Adapter,
    OAuth2CallbackView,
    OAuth2LoginView,
)
from django.urls import include, path

from .common import PROVIDER


class Adapter(OAuth2Adapter):
    provider_id = "trackmania"
    authorize_url = f"{PROVIDER}/oauth/authorize"
    access_token_url = f"{PROVIDER}/api/access_token"

    def complete_login(self, request, app, token, **kwargs):
        with get_adapter().get_requests_session() as session:
            reply = session.get(
                f"{PROVIDER}/api/user", headers={"Authorization": f"Bearer {token.token}"}
            )
        return self.get_provider().sociallogin_from_response(request, reply.json())


class Provider(OAuth2Provider):
    id = name = "trackmania"
    oauth2_adapter_class = Adapter

    def extract_uid(self, data):
        return data["accountId"]

    def extract_common_fields(self, data):
        return {"username": data["displayName"]}


registry.register(Provider)

urlpatterns = [
    path("auth/login/trackmania/", OAuth2LoginView.adapter_view(Adapter), name="trackmania_login"),
    path(
        "auth/complete/trackmania/",
        OAuth2CallbackView.adapter_view(Adapter),
        name="trackmania_callback",
    ),
    path("accounts/", include("allauth.account.urls")),
]
