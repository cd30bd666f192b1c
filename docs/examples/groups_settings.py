from social_core.pipeline import DEFAULT_AUTH_PIPELINE

# Who may sign in.
SOCIAL_AUTH_CONTENTDB_ALLOW_GROUPS = ["rank:approver", "rank:editor"]
SOCIAL_AUTH_MANIAPLANET_ALLOW_GROUPS = ["zone:World|Europe"]

# Who belongs to which of your Django groups.
SOCIAL_AUTH_TRACKMANIA_SCOPE = ["clubs"]
SOCIAL_AUTH_TRACKMANIA_GROUPS_MAP = {"club-admin:40417": ["Organisers"]}
SOCIAL_AUTH_PIPELINE = [*DEFAULT_AUTH_PIPELINE, "social_core.pipeline.user.sync_groups"]
