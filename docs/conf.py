project = "django-gameauth"
copyright = "the django-gameauth contributors"
highlight_language = "python"
html_theme_options = {"description": "Sign in with a game account", "page_width": "1040px"}
