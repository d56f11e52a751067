import pytest
from hypothesis import settings

from tests import beam_caches

beam_caches.install()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

pytest.register_assert_rewrite("tests.transforms.differential")
