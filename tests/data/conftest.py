from functools import partial

import pytest

from tests.data.helpers import CONTAINERS, IMPUTERS, build, chained, proportions

HOT_DECKS = ["random", "joint", "balanced"]


@pytest.fixture(params=IMPUTERS, ids=HOT_DECKS)
def imputer(request):
    """Each hot deck, seeded."""
    return partial(request.param, random_state=0)


@pytest.fixture(params=[*IMPUTERS, chained], ids=[*HOT_DECKS, "chained"])
def any_imputer(request):
    """Each imputer, seeded."""
    return partial(request.param, random_state=0)


@pytest.fixture(params=[*IMPUTERS, chained, proportions], ids=[*HOT_DECKS, "chained", "shares"])
def any_estimator(request):
    """Each class that reads items and weights."""
    return request.param


@pytest.fixture(params=[*IMPUTERS, proportions], ids=[*HOT_DECKS, "proportions"])
def estimator(request):
    """Each class that reads items, classes and weights."""
    return request.param


@pytest.fixture(params=CONTAINERS)
def make(request):
    """Build each container from a dict of lists. ``make.at`` spells a column for it."""

    def made(columns):
        made.names = list(columns)
        return build(request.param, columns)

    made.at = lambda name: made.names.index(name) if request.param in ("array", "list") else name
    return made
