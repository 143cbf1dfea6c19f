"""`replay` and `decode` write the very bytes that the release wrote."""

import pytest

from tests.compatibility import recorded
from tests.compatibility.digests import digests

RELEASED = recorded.load("digests.json")


@pytest.mark.parametrize("feed", RELEASED)
def test_outputs_have_the_releases_digests(breakdesk, tmp_path, feed):
    recorded.assert_kept(RELEASED[feed], digests(breakdesk, feed, tmp_path))
