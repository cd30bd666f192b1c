"""Finds the users who are in a mapped Django group that none of their accounts gives."""

from collections.abc import Iterator

from django.db.models import Prefetch

from ..._accounts.group_records import django_groups_still_given, recorded_groups_map
from ..._accounts.group_settings import active_groups_map, django_group_names
from ..._grants import rows
from ..._shared.social_auth import link_model, primary_queryset, provider_links, user_model
from ..._shared.types import Backend, User
from .._common.batch import in_batches


def unexplained_members(backend: Backend) -> Iterator[tuple[str, User]]:
    """Yield each mapped group's name with each member whose accounts do not give it."""
    mapping, users = active_groups_map(backend), primary_queryset(user_model(backend))
    if getattr(users.model, "groups", None) is None:
        return
    relation = link_model(backend)._meta.get_field("user").remote_field.get_accessor_name()
    links = Prefetch(
        str(relation), rows.select_related_grants(provider_links(backend)), to_attr="gameauth_links"
    )
    for name in sorted(map(str, django_group_names(mapping))):
        for user in in_batches(users.filter(groups__name=name).prefetch_related(links)):
            own = user.gameauth_links  # type: ignore[attr-defined]
            records = (recorded_groups_map(link, mapping) for link in own)
            if not any(name in django_groups_still_given(mapping, record) for record in records):
                yield name, user
