import shutil
import sys
from pathlib import Path

import pytest
from pytest_django.live_server_helper import LiveServer

import django_gameauth
from django_gameauth.sandbox.players import Player
from django_gameauth.sandbox.trackmania import Trackmania
from django_gameauth.sandbox.wire import Reply

from ..support import example, programs
from ..support.browser import PATIENCE_MS, chromium
from ..support.loopback import free_port


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_page(browser):
    """``open_page(url)`` is a new visitor. Errors and requests to other sites fail the test."""
    problems, contexts = [], []

    def open_page(url, *other_origins, **options):
        def check_request(request):
            if not request.url.startswith((url, *other_origins)):
                problems.append(request.url)

        def check_reply(reply):
            if reply.status >= 400 and "favicon" not in reply.url:
                problems.append(reply.url)

        viewport = {"width": 1000, "height": 640}
        contexts.append(browser.new_context(base_url=url, viewport=viewport, **options))
        contexts[-1].set_default_timeout(PATIENCE_MS)
        page = contexts[-1].new_page()
        page.on("request", check_request)
        page.on("response", check_reply)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not problems


@pytest.fixture(scope="module")
def sites(browser, tmp_path_factory):
    """The example site, and the same with our own base template in place of the example's."""
    folder = tmp_path_factory.mktemp("example")
    env = example.environment(folder)
    example.manage(env, "migrate")
    overrides = folder / "templates"
    (overrides / "django_gameauth").mkdir(parents=True)
    stock_base = Path(django_gameauth.__file__).parent / "templates/django_gameauth/base.html"
    shutil.copy(stock_base, overrides / "django_gameauth")
    (folder / "stock.py").write_text(
        f"from community.settings import *\nTEMPLATES[0]['DIRS'] = [{str(overrides)!r}]"
    )

    def serving(port, *options):
        command = [sys.executable, "manage.py", "runserver", "--noreload", str(port), *options]
        return programs.running(command, port, cwd=example.FOLDER, env=env)

    own, stock = free_port(), free_port()
    with serving(own), serving(stock, "--settings=stock", f"--pythonpath={folder}"):
        yield {"example": f"http://127.0.0.1:{own}", "stock": f"http://127.0.0.1:{stock}"}


@pytest.fixture
def new_page(open_page, sites):
    return lambda site="example", **options: open_page(sites[site], **options)


@pytest.fixture
def provider(serve, settings):
    """A Trackmania at which ``provider.player`` is signed in. Nobody there means a cancel."""
    imitation = Trackmania("trackmania")

    def handle(call):
        if call.path != "/oauth/authorize":
            return imitation.handle(call)
        name = server.player
        back = imitation.approve(call.query, Player(name)) if name else imitation.cancel(call.query)
        return Reply(302, headers={"Location": back})

    server = serve(handle)
    server.player, settings.SOCIAL_AUTH_TRACKMANIA_BASE_URL = "Elder", server.url
    settings.LOGIN_REDIRECT_URL = "gameauth:connections"
    return server


@pytest.fixture
def live_server(settings):
    """pytest-django's own lives as long as the session, and would keep the middleware it had."""
    settings.ALLOWED_HOSTS = ["localhost"]
    settings.MIDDLEWARE = ["corsheaders.middleware.CorsMiddleware", *settings.MIDDLEWARE]
    server = LiveServer("localhost")
    yield server
    server.stop()


@pytest.fixture
def page(live_server, provider, open_page):
    return open_page(live_server.url, provider.url, "http://localhost")
