import pytest

from .helpers import chromium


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
        contexts[-1].set_default_timeout(15_000)
        page = contexts[-1].new_page()
        page.on("request", check_request)
        page.on("response", check_reply)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not problems
