import pytest

from wheeltap.infra.secrets import without_secrets


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ana:s3 cr@et@db/plant",
        "postgresql://db/plant?sslpassword=s3cret&sslmode=require",
        "mssql+pyodbc://db/?odbc_connect=UID%3Dana;PWD%3Ds3cret",
        "https://s3cret@db/mlflow",
        "http://ana@corp.example:s3cret@db/api",
        "postgresql:/ana:s3cret@db/plant",
        "postgresql:\\ana:s3cret@db/plant",
        "snowflake://db/plant?private_key_file_pwd=s3cret",
        "databricks://db/plant?api_key=s3cret",
        "mssql+pyodbc://db/?odbc_connect=UID=ana;PWD={a s3cret;}",
    ],
)
def test_a_message_keeps_the_host_and_loses_the_password(url):
    shown = without_secrets(f"{url} failed")
    assert ("s3" in shown, "db/" in shown, shown.endswith(" failed")) == (False, True, True)


@pytest.mark.parametrize(
    "url", ["postgresql://ana:a\n@b s3cret@db/plant", "mssql://db/plant?Password=a;b s3cret"]
)
def test_in_a_url_alone_a_password_may_hold_anything(url):
    shown = without_secrets(url, alone=True)
    assert ("s3" in shown, "db/plant" in shown) == (False, True)


@pytest.mark.parametrize(
    "text", ["exports/key=7/a.csv", r"C:\depot:a@b.csv", "http://127.0.0.1:5000/api is down"]
)
def test_text_without_a_secret_stays(text):
    assert without_secrets(text) == text
