import pytest

from tests.support.operator import Operator


@pytest.fixture
def app(db):
    return Operator()


@pytest.fixture
def ann(app):
    app.put("customers/ann")
    assert app.transfer("ann", "100").status_code == 201
    return app.acting_for("ann")
