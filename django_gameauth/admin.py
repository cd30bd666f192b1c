"""Read-only admin pages for game accounts. No token appears in them."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from django.contrib import admin
from django.contrib.admin.utils import display_for_value, quote
from django.contrib.auth import get_user_model
from django.db import connections, router, transaction
from django.db.models import Q, QuerySet
from django.forms import BaseInlineFormSet
from django.http import HttpRequest
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html
from django.utils.text import Truncator
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from social_django.models import UserSocialAuth

from . import providers
from ._admin_actions import AccountActions
from ._grants import legacy_formats, locking, rows
from ._renames import freed
from .models import GameAccount, TokenState

__all__ = ["GameAccountAdmin", "GameAccountInline"]

if TYPE_CHECKING:
    TabularInline = admin.TabularInline[GameAccount, Any]
    InlineFormSet = BaseInlineFormSet[GameAccount, Any, Any]
else:
    TabularInline = admin.TabularInline
    InlineFormSet = BaseInlineFormSet

STATES = {
    TokenState.VALID: _("Stored"),
    TokenState.REFRESHABLE: _("Refreshes on next use"),
    TokenState.DEAD: _("Needs reconnecting"),
    TokenState.UNREADABLE: _("Key missing"),
    TokenState.NONE: _("None stored"),
}


class ProviderFilter(admin.SimpleListFilter):
    title = _("provider")
    parameter_name = "provider"

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[str, str]]:
        return [(name, providers.title(name)) for name in sorted(providers.names())]

    def queryset(
        self, request: HttpRequest, queryset: QuerySet[GameAccount]
    ) -> QuerySet[GameAccount]:
        return queryset.filter(provider=self.value()) if self.value() else queryset


class SandboxFilter(admin.SimpleListFilter):
    title = _("origin")
    parameter_name = "origin"

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[str, str]]:
        return [("sandbox", gettext("Sandbox"))]

    def queryset(
        self, request: HttpRequest, queryset: QuerySet[GameAccount]
    ) -> QuerySet[GameAccount]:
        if not self.value():
            return queryset
        # A link without a mark shows its origin only by its tokens.
        unmarked = queryset.filter(gameauth_grant__sandbox__isnull=True).iterator()
        recognised = [account.pk for account in unmarked if account.from_sandbox]
        return queryset.filter(Q(gameauth_grant__sandbox=True) | Q(pk__in=recognised))


class TokenFilter(admin.SimpleListFilter):
    """Filters by what the database can see: it cannot try a key."""

    title = _("tokens")
    parameter_name = "tokens"

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[str, str]]:
        return [
            ("stored", gettext("Stored")),
            ("refused", gettext("Refused by the provider")),
            ("none", gettext("None stored")),
        ]

    def queryset(
        self, request: HttpRequest, queryset: QuerySet[GameAccount]
    ) -> QuerySet[GameAccount]:
        def matching(in_table: Q, without_row: Q) -> Q:
            # A subquery, because negating a missing JSON key gives NULL and not true.
            found = GameAccount.objects.filter(in_table | (Q(gameauth_grant=None) & without_row))
            return Q(pk__in=found.values("pk"))

        refused = matching(Q(gameauth_grant__refusal__gt=""), legacy_formats.IS_REFUSED)
        stored = matching(Q(gameauth_grant__sealed__gt=""), legacy_formats.HAS_TOKENS)
        conditions = {"stored": stored & ~refused, "refused": refused, "none": ~stored}
        return queryset.filter(conditions.get(self.value() or "", Q()))


class NameFilter(admin.SimpleListFilter):
    title = _("name")
    parameter_name = "name"

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[str, str]]:
        if not any(backend.ID_CAN_CHANGE for backend in providers.enabled().values()):
            return []
        return [("freed", gettext("Freed")), ("blocked", gettext("Blocked by a rename"))]

    def queryset(
        self, request: HttpRequest, queryset: QuerySet[GameAccount]
    ) -> QuerySet[GameAccount]:
        conditions = {
            "freed": Q(gameauth_grant__freed_at__isnull=False),
            "blocked": Q(gameauth_grant__renamed_to__gt=""),
        }
        return queryset.filter(conditions.get(self.value() or "", Q()))


class Columns:
    @admin.display(description=_("provider"), ordering="provider")
    def provider_name(self, account: GameAccount) -> str:
        if account.from_sandbox:
            return _("%(provider)s (sandbox)") % {"provider": account.provider_title}
        return account.provider_title

    @admin.display(description=_("player"))
    def player(self, account: GameAccount) -> str:
        return Truncator(account.display_name).chars(40)

    @admin.display(description=_("game id"), ordering="uid")
    def game_id(self, account: GameAccount) -> str:
        record, names = rows.get_record(account), {"name": freed.original_uid(account)}
        if record.renamed_to:
            words = _("%(name)s (now %(new)s)")
            if freed.conflicting_link(account):
                words = _("%(name)s (now %(new)s: remove the link that has that name)")
            return words % (names | {"new": record.renamed_to})
        if record.freed_at and freed.is_set_aside(account):
            return _("%(name)s (freed, and set aside)") % names
        return _("%(name)s (freed)") % names if record.freed_at else account.uid

    @admin.display(description=_("tokens"))
    def tokens(self, account: GameAccount) -> str:
        return str(STATES[account.token_state])


@admin.register(GameAccount)
class GameAccountAdmin(Columns, AccountActions):
    """The *Game accounts* pages. They are already registered on the default admin site."""

    list_display = ("provider_name", "player", "tokens", "site_user", "game_id")
    list_display_links = ("player",)
    list_filter = (ProviderFilter, TokenFilter, SandboxFilter, NameFilter)
    fields = readonly_fields = (*list_display, "linked", "facts", "scopes", "ended")
    actions = ("sync_profiles", "forget_tokens", "give_back")

    @admin.display(description=_("user"), ordering="user")
    def site_user(self, account: GameAccount) -> str:
        user, options = account.user, account.user._meta
        route = f"{self.admin_site.name}:{options.app_label}_{options.model_name}_change"
        try:
            url = reverse(route, args=[quote(user.pk)])
        except NoReverseMatch:  # The user model is not in this admin.
            return str(user.get_username())
        return format_html('<a href="{}">{}</a>', url, user.get_username())

    @admin.display(description=_("linked"))
    def linked(self, account: GameAccount) -> str:
        return display_for_value(account.created, "")

    @admin.display(description=_("profile"))
    def facts(self, account: GameAccount) -> str:
        facts = account.profile | ({"url": account.profile_url} if account.profile_url else {})
        return "\n".join(f"{name}: {value}" for name, value in facts.items()) or "-"

    @admin.display(description=_("scopes"))
    def scopes(self, account: GameAccount) -> str:
        return ", ".join(rows.get_record(account).scopes or ()) or "-"

    @admin.display(description=_("why access ended"))
    def ended(self, account: GameAccount) -> str:
        record = rows.get_record(account)
        if not record.refused:
            expired = record.state == TokenState.DEAD
            return str(_("The token expired, and there is no refresh token.")) if expired else "-"
        if record.refused_at is None:
            return record.refusal
        when = datetime.fromtimestamp(record.refused_at, UTC)
        return f"{record.refusal} ({display_for_value(when, '')})"

    def get_queryset(self, request: HttpRequest) -> QuerySet[GameAccount]:
        return super().get_queryset(request).select_related("user")

    def get_urls(self) -> list[Any]:
        urls = super().get_urls()
        # Under ATOMIC_REQUESTS, an action would keep every row locked until it had done the last.
        for url in urls:
            if str(url.name).endswith("_changelist"):
                for database in connections:
                    url.callback = transaction.non_atomic_requests(database)(url.callback)
        return urls

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        if router.db_for_write(GameAccount) == router.db_for_write(UserSocialAuth):
            return super().get_deleted_objects(objs, request)
        # Django would look for related rows where the site's router puts this proxy.
        return [str(row) for row in objs], {self.opts.verbose_name_plural: len(objs)}, set(), []

    def get_search_fields(self, request: HttpRequest) -> list[str]:
        username = f"user__{get_user_model().USERNAME_FIELD}"
        profile = "extra_data__gameauth__profile"
        return [f"{profile}__display_name", f"{profile}__facts__login", "uid", username]

    def lookup_allowed(self, lookup: str, value: str, request: Any = None) -> bool:
        # A filter like "?extra_data__access_token__startswith=" would reveal a token bit by bit.
        secret = lookup.startswith(("extra_data", rows.GRANT_RELATION))
        return not secret and super().lookup_allowed(lookup, value, request)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        # The permission covers the actions. Saving a form would write back stale tokens.
        return obj is None and super().has_change_permission(request)


class _LockingFormSet(InlineFormSet):
    def clean(self) -> None:
        super().clean()
        # The admin saves the user before it deletes any link, and links have to be locked first.
        locking.lock_links(form.instance for form in self.deleted_forms if form.instance.pk)


class GameAccountInline(Columns, TabularInline):
    """Add it to the ``inlines`` of your user admin."""

    model = GameAccount
    formset = _LockingFormSet
    fields = readonly_fields = ("provider_name", "player", "game_id", "tokens")
    extra = 0

    def has_add_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False
