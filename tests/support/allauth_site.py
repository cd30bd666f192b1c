"""Where the import from allauth is described, and how its tests are run on a site with allauth."""

GUIDE, SECTION = "howto/allauth", "Bring Discord and Steam accounts over"


WITH_ALLAUTH = [
    "-Wignore:The default scheme will be changed",  # allauth's OpenID form, on Django 5.2
    "--ds=tests.management.from_allauth.site",
    "tests/management/from_allauth/on_site.py",
    "tests/management/from_allauth/in_batches.py",
]
