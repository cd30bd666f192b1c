from social_core.backends.oauth import BaseOAuth2PKCE

from .kartclub import KartClubOAuth2


class StrictKartClubOAuth2(KartClubOAuth2, BaseOAuth2PKCE):  # The second base adds PKCE.
    USE_BASIC_AUTH = True
    REVOKE_TOKEN_URL = "https://kartclub.example/oauth/revoke"

    def revoke_token_params(self, token: str, uid: str) -> dict:
        return {"token": token}
