import django
from django.conf import settings

import django_gameauth

# The reference imports the package, and its models need Django to be set up.
apps = ["django.contrib.admin", "django.contrib.auth", "django.contrib.contenttypes"]
settings.configure(INSTALLED_APPS=[*apps, "social_django", "django_gameauth"])
django.setup()

project = html_title = "django-gameauth"
release = django_gameauth.__version__
copyright = "the django-gameauth contributors"
extensions = ["sphinx.ext.autodoc"]
html_theme = "furo"
highlight_language = "python"
default_role = "literal"

autodoc_member_order = "bysource"
autodoc_mock_imports = ["rest_framework"]
autodoc_inherit_docstrings = False
autodoc_class_signature = "separated"
autodoc_default_options = {
    "exclude-members": "__init__, __new__, DoesNotExist, MultipleObjectsReturned, NotUpdated"
}
add_module_names = False
