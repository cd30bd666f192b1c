from django_gameauth.backends.base import GameOAuth2, Profile


class KartClubOAuth2(GameOAuth2):
    name = "kartclub"
    title = "Kart Club"

    AUTHORIZATION_URL = "https://kartclub.example/oauth/authorize"
    ACCESS_TOKEN_URL = "https://kartclub.example/oauth/token"
    USER_DATA_URL = "https://kartclub.example/api/me"
    REGISTRATION_URL = "https://kartclub.example/developers"

    ID_KEY = "id"
    NUMERIC_ID = True
    DEFAULT_SCOPE = ["profile"]
    KNOWN_SCOPES = ("profile", "laps")

    def read_profile(self, data: dict) -> Profile:
        return Profile(
            display_name=data.get("nickname"),
            avatar_url=data.get("picture"),
            facts={"licence": data.get("licence")},
        )
