OAUTH2_PROVIDER = {
    "OAUTH_DEVICE_VERIFICATION_URI": "https://your.site/o/device/",
    "SCOPES": {"profile": "See your username and game accounts"},
}
