"""Each kind of session races once with each thing that can change it under a post."""

from benchmarks import races


def test_every_request_is_answered_and_the_server_ends(database):
    outcome = races.races(database, len(races.KINDS) * len(races.RIVALS))
    assert outcome.problems == []
    assert outcome.replies[404] > 0
