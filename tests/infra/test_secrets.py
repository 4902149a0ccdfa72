import pytest

from wheeltap.infra.secrets import without_secrets


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ana:s3 cr@et@db/plant",
        "postgresql://db/plant?sslpassword=s3cret&sslmode=require",
        "mssql+pyodbc://db/?odbc_connect=UID%3Dana;PWD%3Ds3cret",
        "https://s3cret@db/mlflow",
    ],
)
def test_a_message_keeps_the_host_and_loses_the_password(url):
    shown = without_secrets(f"{url} failed")
    assert ("s3" in shown, "db/" in shown, shown.endswith(" failed")) == (False, True, True)
