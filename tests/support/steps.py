"""Pipeline steps of the kind that sites write."""

from django.apps import apps
from django.core.exceptions import ValidationError
from django.core.mail import send_mail
from django.http import HttpResponse
from django.middleware.csrf import get_token
from social_core.exceptions import AuthPolicyError, AuthSessionError
from social_core.pipeline import DEFAULT_AUTH_PIPELINE
from social_core.pipeline.partial import partial, partial_step
from social_core.pipeline.user import create_user

BY_EMAIL = "social_core.pipeline.social_auth.associate_by_email"
REQUIRE_TOKEN = "django_gameauth.contrib.otp.require_token"
LINK = f"{__name__}.wait_for_the_link"
PAUSE = f"{__name__}.pause"
CONSENT = f"{__name__}.ask_for_consent"


def pipeline_with(step, before):
    steps = list(DEFAULT_AUTH_PIPELINE)
    steps.insert(
        [name.rpartition(".")[2] for name in steps].index(before),
        step if "." in step else f"{__name__}.{step}",
    )
    return steps


def pipeline_without(step, replacement=None):
    steps = pipeline_with(replacement, step) if replacement else DEFAULT_AUTH_PIPELINE
    return [name for name in steps if not (name.startswith("social_") and name.endswith(step))]


def own_create_user(**kwargs):
    return create_user(**kwargs)


def own_social_user(backend, uid, user=None, **kwargs):
    social = backend.strategy.storage.user.get_social_auth(backend.name, uid)
    return {"social": social, "user": social.user if social else user}


def mail_the_code(strategy, backend, code, partial_token):
    link = f"/auth/complete/{backend.name}/?verification_code={code.code}"
    send_mail("Confirm", f"{link}&partial_token={partial_token}", None, [code.email])


@partial
def pause(strategy, response, **kwargs):
    if not strategy.session_pop("paused"):
        strategy.session_set("paused", True)
        return HttpResponse("paused")
    strategy.session_set("token_seen", response.get("access_token"))
    return None


@partial
def ask_for_consent(strategy, **kwargs):
    """Its form has no ``action``, so a browser posts it to the URL at which it was shown."""
    if strategy.request_data().get("consent"):
        return None
    token = get_token(strategy.request)
    return HttpResponse(
        f'<form method="post"><input type="hidden" name="csrfmiddlewaretoken" value="{token}">'
        '<input type="hidden" name="consent" value="1"><button>I agree</button></form>'
    )


@partial_step(save_to_session=False, allow_external_resume=True)
def wait_for_the_link(strategy, current_partial, **kwargs):
    has_come = "partial_token" in strategy.request_data()
    return None if has_come else HttpResponse(current_partial.token)


def ask_the_link(strategy, social, **kwargs):
    social.get_access_token(strategy)


def read_token(strategy, response, **kwargs):
    assert "access_token" in response
    strategy.session_set("token_seen", response["access_token"])


def copy_response(response, **kwargs):
    return {"response": {**response, "own": 1}}


def refuse(backend, **kwargs):
    raise AuthPolicyError(backend, stage="pipeline")


def refuse_as_another_users(backend, **kwargs):
    raise AuthSessionError(backend, code="user_mismatch", stage="pipeline")


def refuse_with_a_page(**kwargs):
    return HttpResponse("No entry", status=403)


def write_and_refuse(backend, **kwargs):
    apps.get_model("auth", "Group").objects.create(name="Half done")
    refuse(backend)


def write_and_fail_validation(**kwargs):
    apps.get_model("auth", "Group").objects.create(name="Half done")
    raise ValidationError("Not from the form.")


def claim_an_address(details, **kwargs):
    return {"details": details | {"email": "claimed@example.org"}}


details = []


def change_details(**kwargs):
    """Merges what a test queued in ``details`` into the pipeline's."""
    return {"details": kwargs["details"] | details.pop()}


def show_the_username(username, **kwargs):
    return HttpResponse(username)


def crash(**kwargs):
    raise RuntimeError("A step failed.")


meanwhile = []


def interleave(**kwargs):
    """Runs what a test queued in ``meanwhile``, as if another request had got there first."""
    if meanwhile:
        meanwhile.pop()()


WITH_GROUPS = pipeline_with("social_core.pipeline.user.sync_groups", before="user_details")
