import pytest
from engines import Engine, postgres_programs, postgres_server


@pytest.fixture(scope="session")
def postgres():
    if not postgres_programs():
        pytest.skip("PostgreSQL is not installed")
    with postgres_server() as url:
        yield Engine("postgres", url)


@pytest.fixture(params=["sqlite", "duckdb", "postgres"])
def engine(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres")
    return Engine(request.param, tmp_path / f"shop.{request.param}")
