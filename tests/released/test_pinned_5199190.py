import json
import lzma
import pickle
from pathlib import Path

import pytest

from tests.helpers import DATA
from tests.released import pinned_5199190 as pinned

THEN = json.loads(Path(pinned.__file__).with_suffix(".json").read_text())


def as_then(value):
    """Floats get a tolerance, since sin, exp and log round differently on some machines."""
    if isinstance(value, dict):
        return {key: as_then(each) for key, each in value.items()}
    if isinstance(value, list):
        return [as_then(each) for each in value]
    return pytest.approx(value, rel=1e-9) if isinstance(value, float) else value


@pytest.mark.parametrize("rules", pinned.RULES)
def test_the_game_draws_what_the_release_drew(rules):
    assert pinned.draws(rules) == as_then(THEN[f"draws, {rules}"])


@pytest.mark.parametrize(
    "rules",
    [pytest.param(r, marks=[pytest.mark.slow] if p else []) for r, p in pinned.PAUSED.items()],
)
def test_an_episode_that_the_release_pickled_half_way_ends_as_it_did(rules):
    paused = pickle.loads(lzma.decompress((DATA / "episodes-5199190.pkl.xz").read_bytes()))
    assert pinned.second_half(*pickle.loads(paused[rules])) == as_then(THEN[f"paused, {rules}"])


@pytest.mark.slow
@pytest.mark.parametrize("policy", pinned.POLICIES)
def test_a_policy_gives_the_numbers_of_the_release_under_each_rule(policy):
    assert THEN[policy]
    for game, numbers in THEN[policy].items():
        # A Lie then kept a team from being compiled.
        if game in ("own lie", "own rules") and numbers[0] == "stepped":
            numbers = ["compiled", *numbers[1:]]
        assert pinned.regrets(policy, game) == as_then(numbers), game


@pytest.mark.slow
@pytest.mark.parametrize("track", pinned.TRACKS)
def test_a_track_gives_the_board_of_the_release(track):
    then, now = THEN[f"track, {track}"], pinned.board(track)
    assert list(now) == list(then)
    for entry, row in then.items():
        # The release charged a lone learner for the headers of empty messages.
        if track == "messages" and entry.startswith(("exp3", "tsallis-inf", "uniform")):
            row = row | {"bits": 0}
        assert {column: now[entry][column] for column in row} == as_then(row), entry
