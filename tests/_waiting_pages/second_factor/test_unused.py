import pytest

from ...support import manual

A_LOGIN = """
import sys
from django.test import Client
from django.test.utils import setup_test_environment
from django_gameauth.testing import Sandbox

setup_test_environment()
with Sandbox() as sandbox:
    print(sandbox.sign_in(Client(), "trackmania", "Fox").user, *sys.modules)
"""


@pytest.mark.repeats
def test_a_site_without_the_step_loads_nothing_of_it(tmp_path):
    project = manual.Project(tmp_path)
    project.manage("migrate")
    user, *loaded = project.manage("shell", "--no-imports", "-c", A_LOGIN).split()
    ends = ("otp", "second_factor_gate", "second_factor_form", "_waiting_pages.second_factor")
    assert (user, [name for name in loaded if name.endswith(ends)]) == ("Fox", [])
