from social_core.backends.oauth import BaseOAuth2

from .common import PROVIDER


class Trackmania(BaseOAuth2):
    name = "trackmania"
    AUTHORIZATION_URL = f"{PROVIDER}/oauth/authorize"
    ACCESS_TOKEN_URL = f"{PROVIDER}/api/access_token"
    ID_KEY = "accountId"
    REDIRECT_STATE = False
    EXTRA_DATA = ["refresh_token", "expires_in"]

    def user_data(self, access_token, *args, **kwargs):
        return self.get_json(
            f"{PROVIDER}/api/user", headers={"Authorization": f"Bearer {access_token}"}
        )

    def get_user_details(self, response):
        return {"username": response["displayName"]}
