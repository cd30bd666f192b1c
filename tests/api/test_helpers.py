from datetime import UTC, date, datetime
from itertools import islice
from uuid import UUID

import pytest
from django.contrib.auth.models import User
from django.core import checks
from social_core import exceptions

from django_gameauth.api import app_client
from django_gameauth.api.elyby import Skin
from django_gameauth.api.maniaplanet import implicit_authorize_url
from django_gameauth.api.trackmania import game_login
from django_gameauth.models import GameAccount
from django_gameauth.sandbox.wire import Reply

from ..support.scripted import query_of
from ..support.sheets import ACCESS


@pytest.fixture(autouse=True)
def _scopes(settings):
    settings.SOCIAL_AUTH_MANIAPLANET_SCOPE = "dedicated maps titles"
    settings.SOCIAL_AUTH_TRACKMANIA_SCOPE = "clubs read_favorite write_favorite"
    settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = (
        "participant:manage_registrations participant:manage_participations"
    )


class TestTrackmania:
    @pytest.fixture
    def provider(self, scripted):
        return scripted("trackmania")

    def test_display_names(self, provider):
        provider.answer(
            "/api/display-names",
            lambda call: Reply.json({uid: uid[-3:] for uid in call.lists["accountId[]"]}),
        )
        ids = [UUID(int=number) for number in range(120)]
        names = app_client("trackmania").display_names(uid for uid in [*ids, *map(str, ids)])
        assert names == {str(uid): str(uid)[-3:] for uid in ids}
        assert [len(call.lists["accountId[]"]) for call in provider.calls[1:]] == [50, 50, 20]

    def test_account_ids_are_keyed_as_asked(self, provider):
        provider.answer("/api/display-names/account-ids", {"Swift.Hare": "id"})
        asked = ["swift.hare", "SWIFT.HARE ", "nobody"]
        assert app_client("trackmania").account_ids(asked) == {
            "swift.hare": "id",
            "SWIFT.HARE ": "id",
        }
        assert provider.calls[1].lists == {"displayName[]": ["swift.hare", "nobody"]}

    def test_nothing_asked_and_nothing_found(self, provider):
        api = app_client("trackmania")
        assert (api.display_names([]), provider.calls) == ({}, [])
        provider.answer("/api/display-names/account-ids", [])
        assert api.account_ids(["nobody"]) == {}
        with pytest.raises(TypeError):
            api.account_ids("one name")

    @pytest.mark.parametrize(("count", "requests"), [(0, 1), (100, 2), (230, 3)])
    def test_favorite_maps(self, provider, client, count, requests):
        maps, api = [{"uid": str(number)} for number in range(count)], provider.account(client).api
        provider.answer(
            "/api/user/maps/favorite",
            lambda call: Reply.json(
                {"list": maps[int(call.query["offset"]) :][: int(call.query["length"])]}
            ),
        )
        assert (api.favorite_maps(), len(provider.calls)) == (maps, requests)

    def test_a_server_that_ignores_the_offset(self, provider, client):
        provider.answer("/api/user/maps/favorite", {"list": [{"uid": n} for n in range(100)]})
        with pytest.raises(exceptions.AuthResponseError):
            provider.account(client).api.favorite_maps()

    def test_the_other_routes(self, provider, client):
        api = provider.account(client).api
        provider.answer("/api/user/clubs/admin", {"clubs": [{"id": 1, "name": "Hares"}]})
        assert api.clubs() == [{"id": 1, "name": "Hares"}]
        for verb in ("add", "remove"):
            provider.answer(f"/api/user/maps/favorite/{verb}", Reply(204))
            getattr(api, f"{verb}_favorite")("abc")
            assert (provider.calls[-1].method, provider.calls[-1].json) == ("POST", {"uid": "abc"})
        provider.answer(
            "/api/user/map-records",
            lambda call: Reply.json([{"asked": len(call.lists["mapId[]"])}]),
        )
        assert api.map_records(map(str, range(30))) == [{"asked": 25}, {"asked": 5}]

    def test_game_login(self):
        assert game_login("3F2A9C1E-7B44-4D0A-9E65-0C8D51FB27AA") == "PyqcHntETQqeZQyNUfsnqg"
        assert game_login(UUID(int=2**128 - 1)) == "_" * 21 + "w"

    def test_in_the_sandbox(self, gameauth, client):
        account = gameauth.sign_in(client, "trackmania", "Hare")
        assert app_client("trackmania").account_ids(["hare", "nobody"]) == {"hare": account.uid}
        account.api.add_favorite("new")
        account.api.remove_favorite("SandboxMap1")
        assert [item["uid"] for item in account.api.favorite_maps()] == [
            "SandboxMap2",
            "SandboxMap3",
            "new",
        ]
        assert len(account.api.map_records(map(str, range(30)))) == 30


class TestToornament:
    PATH = "/organizer/v2/tournaments"

    @pytest.fixture
    def provider(self, scripted):
        return scripted("toornament")

    @pytest.fixture
    def api(self):
        return app_client(
            "toornament", "organizer:view organizer:registration organizer:participant"
        )

    def listing(self, provider, total, counted=True):
        def page(call):
            first, last = map(int, call.headers["Range"].removeprefix("tournaments=").split("-"))
            if first >= total or last - first >= 50:
                return Reply(416)
            last = min(last, total - 1)
            headers = {"Content-Range": f"tournaments {first}-{last}/{total}"} if counted else {}
            return Reply.json(
                [{"id": str(n)} for n in range(first, last + 1)], 206 if counted else 200, headers
            )

        provider.answer(self.PATH, page)

    def ranges(self, provider):
        return [call.headers["Range"] for call in provider.calls if "Range" in call.headers]

    @pytest.mark.parametrize("counted", [True, False])
    @pytest.mark.parametrize("total", [0, 1, 50, 100, 120])
    def test_all_pages(self, provider, api, total, counted):
        self.listing(provider, total, counted)
        assert [item["id"] for item in api.tournaments()] == [str(n) for n in range(total)]

    def test_pages_are_fetched_when_reached(self, provider, api):
        self.listing(provider, 100)
        items = api.tournaments()
        assert not provider.calls
        list(islice(items, 50))
        assert self.ranges(provider) == ["tournaments=0-49"]
        list(items)
        assert self.ranges(provider) == ["tournaments=0-49", "tournaments=50-99"]

    @pytest.mark.parametrize("status", [200, 206])
    @pytest.mark.parametrize(
        "headers", [{}, {"Content-Range": "tournaments */0"}, {"Content-Range": "?"}]
    )
    def test_empty_lists(self, provider, api, status, headers):
        provider.answer(self.PATH, [], status, headers)
        assert list(api.tournaments()) == []

    def test_an_oversized_page_is_not_an_empty_list(self, provider, api):
        self.listing(provider, 10)
        with pytest.raises(exceptions.AuthResponseError):
            list(api.paginate(self.PATH, "tournaments", page_size=128))

    def test_a_server_that_ignores_the_range(self, provider, api):
        provider.answer(self.PATH, [{"id": n} for n in range(50)])
        with pytest.raises(exceptions.AuthResponseError):
            list(api.tournaments())

    def test_filters(self, provider, api):
        self.listing(provider, 1)
        list(
            api.tournaments(
                statuses=["pending", "running"],
                archived=False,
                sort="scheduled_desc",
                countries=None,
            )
        )
        assert provider.calls[-1].query == {
            "statuses": "pending,running",
            "archived": "0",
            "sort": "scheduled_desc",
        }
        assert list(api.tournaments(user_ids=[])) == []

    @pytest.mark.parametrize(
        ("given", "sent"),
        [
            (datetime(2026, 3, 7, 20, 0, 5, 123456, UTC), "2026-03-07T20:00:05+00:00"),
            (datetime(2026, 7, 7, 20, 0), "2026-07-07T20:00:00+02:00"),
            (date(2026, 3, 7), "2026-03-07"),
        ],
    )
    def test_times_as_filters(self, provider, api, settings, given, sent):
        settings.TIME_ZONE = "Europe/Paris"
        self.listing(provider, 1)
        list(api.tournaments(scheduled_after=given))
        assert provider.calls[-1].query == {"scheduled_after": sent}

    def test_the_scope_for_placements_is_known(self, gameauth, client, settings):
        settings.SOCIAL_AUTH_TOORNAMENT_SCOPE = ["organizer:placement"]
        assert checks.run_checks(tags=["gameauth"], databases=[]) == []
        assert "organizer:placement" in gameauth.sign_in(client, "toornament").export()["scopes"]

    def test_in_the_sandbox(self, gameauth, client, api):
        own = gameauth.sign_in(client, "toornament").api
        lists = (
            api.tournaments(),
            api.registrations(),
            api.participants(),
            own.my_registrations(),
            own.my_participations(),
        )
        assert [len(list(items)) for items in lists] == [120, 120, 120, 3, 3]


class TestManiaPlanet:
    def test_routes(self, scripted, client):
        provider = scripted("maniaplanet")
        api = provider.account(client).api
        provider.answer("/webservices/me/dedicated", [{"login": "server"}])
        assert api.dedicated_servers() == [{"login": "server"}]
        for shape in ([], [{"uid": "a"}], {"maps": []}):
            provider.answer("/webservices/me/maps", shape)
            assert api.maps() == shape

    def test_implicit_authorize_url(self):
        url = implicit_authorize_url("https://app.example/#x", state="s&t", scopes="basic, maps")
        assert url.startswith("https://prod.live.maniaplanet.com/login/oauth2/authorize?")
        assert query_of(url) == {
            "response_type": "token",
            "client_id": "sandbox-client",
            "redirect_uri": "https://app.example/#x",
            "scope": "basic maps",
            "state": "s&t",
        }


@pytest.mark.parametrize(
    ("reply", "skin", "cape"),
    [
        (Reply(204), None, None),
        ({"SKIN": {"url": "http://a.example/s"}}, Skin("http://a.example/s", False), None),
        (
            {"SKIN": {"url": "javascript:x"}, "CAPE": {"url": "http://a.example/c"}},
            None,
            "http://a.example/c",
        ),
        (
            {"SKIN": {"url": "http://a.example/s", "metadata": {"model": "slim"}}},
            Skin("http://a.example/s", True),
            None,
        ),
    ],
)
def test_elyby_skin_and_cape(scripted, client, reply, skin, cape):
    provider = scripted("elyby")
    api = provider.account(client).api
    provider.user(username="Re/named")
    provider.answer("/textures/Re%2Fnamed", reply)
    assert (api.skin(), api.cape()) == (skin, cape)
    assert provider.urls[-1] == "https://skinsystem.ely.by/textures/Re%2Fnamed"
    assert "Authorization" not in provider.calls[-1].headers


class TestContentDB:
    def test_profile(self, scripted, client):
        profile = scripted("contentdb").account(client).api.profile()
        assert profile["profile_pic_url"] == "https://content.luanti.org/uploads/hare.png"

    @pytest.mark.parametrize("reply", [Reply.json({"success": True}), Reply.html("Down", 503)])
    @pytest.mark.parametrize("storage", ["encrypted", "plain"])
    def test_disconnecting_revokes(self, scripted, client, settings, reply, storage):
        settings.SOCIAL_AUTH_REVOKE_TOKENS_ON_DISCONNECT = True
        settings.GAMEAUTH_TOKEN_STORAGE = storage
        provider = scripted("contentdb")
        client.force_login(User.objects.create_user("member", password="secret"))
        provider.account(client)
        provider.answer("/api/delete-token/", reply)
        client.post("/auth/disconnect/contentdb/")
        assert provider.urls == ["https://content.luanti.org/api/delete-token/"]
        assert (provider.calls[0].method, provider.calls[0].bearer) == ("DELETE", ACCESS)
        assert not GameAccount.objects.exists()
