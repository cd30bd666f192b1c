"""A wrong code counts, whatever becomes of the request."""

import pytest
from django.test import Client
from social_django.models import Partial

from ...support import steps
from ...support.pages import press
from ...support.scripted import messages_of, signed_in
from .site import enter, failures, is_asked

pytestmark = pytest.mark.repeats_except(
    backend="trackmania", either_transactions="atomic", either_middleware="our middleware"
)


def test_the_next_try_is_throttled(either_transactions, client, page, device):
    assert "not right" in enter(client, page, device, "x").text
    assert is_asked(client, enter(client, page, device))
    assert failures(device) == 1


@pytest.mark.django_db(transaction=True)
def test_beside_a_field_that_postgresql_cannot_store(atomic_requests, client, page, device):
    assert "not right" in enter(client, page, device, "x", extra="\0").text
    assert is_asked(client, enter(client, page, device, extra="\0"))
    assert failures(device) == 1


def fail_to_render(request):
    if request.method == "POST":
        raise RuntimeError("A context processor failed.")
    return {}


@pytest.mark.usefixtures("either_transactions", "either_middleware")
class TestWhenThePageThenFails:
    @pytest.fixture
    def client(self, settings):
        (engine,) = settings.TEMPLATES
        processors = [*engine["OPTIONS"]["context_processors"], f"{__name__}.fail_to_render"]
        settings.TEMPLATES = [engine | {"OPTIONS": {"context_processors": processors}}]
        return Client(raise_request_exception=False)

    def test_it_counts_once(self, client, page, device):
        assert enter(client, page, device, "x").status_code == 500
        assert failures(device) == 1

    def test_an_empty_box_does_not_count(self, client, page, device):
        assert enter(client, page, device, " ").status_code == 500
        assert failures(device) == 0

    def test_a_code_without_a_device_does_not_count(self, client, page, device, caplog):
        assert press(client, page, "Sign in", otp_device="", otp_token="x").status_code == 500
        assert (failures(device), "AttributeError" in caplog.text) == (0, False)

    def test_asking_for_a_code_does_not_count(self, client, page, device):
        assert enter(client, page, device, "x", otp_challenge="1").status_code == 500
        assert failures(device) == 0


def test_a_right_code_does_not_count_when_the_login_is_then_refused(
    either_transactions, sign_in, client, device, settings
):
    settings.SOCIAL_AUTH_PIPELINE += [f"{steps.__name__}.write_and_refuse"]
    enter(client, sign_in(client), device)
    assert (failures(device), signed_in(client)) == (0, False)


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("button", ["", "\0"], ids=["plain", "with an invalid field"])
def test_when_a_cancel_overtakes_it(atomic_requests, client, page, device, monkeypatch, button):
    verify = type(device).verify_token

    def verify_and_be_cancelled(self, token):
        Partial.objects.all().delete()  # This is what a Cancel in another tab does.
        return verify(self, token)

    monkeypatch.setattr(type(device), "verify_token", verify_and_be_cancelled)
    assert "expired" in messages_of(enter(client, page, device, "x", otp_challenge=button))[0]
    assert failures(device) == 1


def test_a_new_login_does_not_lift_the_throttle(sign_in, client, page, device):
    enter(client, page, device, "x")
    press(client, page, "Sign in", gameauth_cancel="1")
    assert is_asked(client, enter(client, sign_in(client), device))
