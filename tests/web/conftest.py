import pytest

from tests.browsers import visit  # noqa: F401
from tests.ordering.conftest import make_shop, shop  # noqa: F401
from tests.planners import Planner


@pytest.fixture
def sign_in():
    return Planner
