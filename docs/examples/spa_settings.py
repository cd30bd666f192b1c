FRONT_END = "http://localhost:5173"

# django-cors-headers: let that origin, and no other, read the session route with its cookies.
CORS_ALLOWED_ORIGINS = [FRONT_END]
CORS_ALLOW_CREDENTIALS = True
CORS_URLS_REGEX = r"^/accounts/session/$"

# Accept its forms, and let `next` lead back to it.
CSRF_TRUSTED_ORIGINS = [FRONT_END]
SOCIAL_AUTH_ALLOWED_REDIRECT_HOSTS = ["localhost:5173"]

# Send a cancel or an error there too, in the query string.
SOCIAL_AUTH_LOGIN_ERROR_URL = f"{FRONT_END}/"
SOCIAL_AUTH_ERROR_TRANSPORT = "query"
SOCIAL_AUTH_ERROR_INCLUDE_METADATA = True
