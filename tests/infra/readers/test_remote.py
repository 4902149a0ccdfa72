"""Sources in remote storage. S3 is a server on this machine, and the client knows no other."""

import gzip
import os
import subprocess
import sys
import threading
import uuid
from http.server import BaseHTTPRequestHandler, HTTPServer

import fsspec
import numpy as np
import pandas as pd
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import wheeltap
from wheeltap.errors import InputError, UnavailableError, WheeltapError
from wheeltap.infra.readers import size_limits, write_table
from wheeltap.infra.readers.account import Account
from wheeltap.infra.readers.files.sources import find_files
from wheeltap.services.doctor.connection_checks import check_sources
from wheeltap.services.jobs import find_assets
from wheeltap.settings import ReadSettings
from wheeltap.settings.config import Config

SECRET = "dummy-hunter2"
TIMES = pd.date_range("2024-03-15", periods=700, freq="10min", name="time")
NOISE = np.random.default_rng(0).normal(size=(700, 2))
ROWS = pd.DataFrame(NOISE + np.array([60, 8]), TIMES, ["oil", "air"]).round(2)


@pytest.fixture(scope="module")
def endpoint(unavailable):
    try:
        import s3fs  # noqa: F401
        from moto.server import ThreadedMotoServer
    except ImportError:
        unavailable("needs s3fs and moto: install the extra `dev`")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture(autouse=True)
def client_settings(endpoint, monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setitem(fsspec.config.conf, "s3", {})
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_MAX_ATTEMPTS": "1",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "BOTO_CONFIG": str(tmp_path / "none"),
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)


class Bucket:
    def __init__(self):
        self.system = fsspec.filesystem("s3")
        self.url = f"s3://plant-{uuid.uuid4().hex[:8]}"
        self.system.mkdir(self.url)

    def put(self, key, content):
        content = content.to_csv() if isinstance(content, pd.DataFrame) else content
        url = f"{self.url}/{key}"
        self.system.pipe_file(url, content.encode() if isinstance(content, str) else content)
        return url


@pytest.fixture
def bucket(client_settings):
    return Bucket()


def check(source, right=ROWS):
    frame = wheeltap.read(source)
    pd.testing.assert_frame_equal(frame, right, check_freq=False)
    return frame.attrs["notices"]


def test_a_file_a_folder_and_a_pattern(bucket, write):
    first = bucket.put("in [1]/a #1.csv", ROWS[:300])
    bucket.put("in [1]/sub/b.csv.gz", gzip.compress(ROWS[300:].to_csv().encode()))
    bucket.put("in [1]/.a.csv", "half written")
    bucket.put("in [1]/photo.png", "no table")
    bucket.system.call_s3("put_object", Bucket=bucket.url[5:], Key="in [1]/sub/")
    check(first, ROWS[:300])
    check([first, write(ROWS[300:].to_csv())])
    assert check(f"{bucket.url}/in [1]/") == [
        f"Passed over 1 file in {bucket.url}/in [1]: 'photo.png'."
    ]
    check(bucket.url)
    check(f"{bucket.url}/in [1]/*.csv", ROWS[:300])
    check(f"{bucket.url}/in*/**/[ab]*.cs?*")


def test_a_file_that_comes_or_changes_is_seen_by_the_same_process(bucket):
    def revisions():
        return [file.revision for file in find_files([bucket.url], Account(ReadSettings()))]

    bucket.put("a.csv", "time,oil\n2024-03-15,1\n")
    before = revisions()
    assert revisions() == before
    bucket.put("a.csv", "time,oil\n2024-03-15,2\n")
    bucket.put("b.csv", "")
    after = revisions()
    assert len(after) == 2
    assert after[0] != before[0]


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/nil.csv", "There is no file or folder s3://"),
        ("/*.xlsx", "No file matches s3://"),
        ("-nil/a.csv", "There is no file or folder s3://"),
        ("-nil/*.csv", "No file matches s3://"),
        (" !/a.csv", "Invalid bucket name"),
        ("/pictures", "holds no CSV"),
    ],
)
def test_what_is_not_there(bucket, path, message):
    bucket.put("pictures/a.png", "no table")
    with pytest.raises(InputError, match=message):
        wheeltap.read(bucket.url + path)


def test_too_many_files_are_refused(bucket, monkeypatch):
    monkeypatch.setattr(size_limits, "MOST_FILES", 1)
    bucket.put("a.csv", ROWS)
    bucket.put("b.csv", ROWS)
    with pytest.raises(InputError, match="more than 1 files"):
        wheeltap.read(f"{bucket.url}/*.csv")


def test_missing_credentials(bucket, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(InputError, match=r"no access.*Set AWS_ACCESS_KEY_ID"):
        wheeltap.read(bucket.url)


@pytest.mark.parametrize(("status", "error"), [(403, InputError), (502, UnavailableError)])
def test_a_server_that_refuses_or_fails(monkeypatch, status, error):
    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_error(status)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        try:
            with pytest.raises(error, match=r"s3://plant/a\.csv"):
                wheeltap.read("s3://plant/a.csv")
        finally:
            server.shutdown()


def test_a_missing_package_is_named():
    program = "import sys, wheeltap; sys.modules['s3fs'] = None; wheeltap.read('s3://plant/a.csv')"
    ran = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert ran.stderr.endswith("is not installed. Install Wheeltap with its extra `s3`.\n")
    fsspec.register_implementation("absent", "absent.System", True, "Install absentfs")
    with pytest.raises(InputError, match=r"not installed\. Install absentfs"):
        wheeltap.read("absent://plant/a.csv")


class Vault(MemoryFileSystem):
    """Storage in memory that takes a password in its URL, as SFTP does, and repeats a wrong one."""

    protocol = "vault"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.rpartition("@host")[2])

    @staticmethod
    def _get_kwargs_from_urls(url):
        if "wrong" in url:
            raise PermissionError(f"the password wrong-{SECRET} is refused")
        return {}


@pytest.fixture
def vault():
    fsspec.register_implementation("vault", Vault, clobber=True)
    folder = f"vault://ana:{SECRET}@host/{uuid.uuid4().hex}"
    Vault().pipe_file(f"{folder}/a.csv", ROWS.to_csv().encode())
    Vault().pipe_file(f"{folder}/b.csv", b"")
    return folder


def test_a_password_is_in_no_notice(vault, cli):
    assert "vault://ana:***@host" in check(vault)[0]
    ran = cli("inspect", f"{vault}/*.csv", "--json")
    assert ran.json["source"].startswith("vault://ana:***@host")
    assert SECRET not in ran.out + ran.err


@pytest.mark.parametrize(
    ("url", "message"),
    [
        (f"s3://dummy:a/{SECRET}@plant/a.csv", "cannot carry credentials"),
        (f"vault://ana:wrong-{SECRET}@host/a.csv", "no access"),
        (f"vault://ana:a/{SECRET}@host/a.csv", "FSSPEC_VAULT_PASSWORD"),
        (f"vault://ana:{SECRET}@host/nil.csv", "no file or folder"),
        (f"vault://ana@host/nil.csv?sig={SECRET}", "No file matches"),
        (f"zip://a.csv::vault://ana:{SECRET}@host/a.zip", "one URL"),
    ],
)
def test_a_password_is_in_no_error(vault, url, message):
    with pytest.raises(WheeltapError, match=message) as error:
        wheeltap.read(url)
    assert "hunter2" not in str(error.value)
    assert error.value.__cause__ is None


def test_other_protocols(write):
    check(f"{write(ROWS.to_csv(), 'in/a.csv').parent.as_uri()}/*.csv")
    name = f"memory://{uuid.uuid4().hex}.csv"
    MemoryFileSystem().pipe_file(name, ROWS.to_csv().encode())
    check(name)
    with pytest.raises(InputError, match="Download the file"):
        wheeltap.read(os.environ["AWS_ENDPOINT_URL"] + "/plant/a.csv")


def test_nothing_is_written_to_a_url(cli, tmp_path):
    with pytest.raises(InputError, match="cannot be written to a URL"):
        write_table(ROWS, "s3://plant/a.csv")
    assert not list(tmp_path.iterdir())


def test_a_fleet_and_the_doctor(bucket):
    bucket.put("fan/a.csv", ROWS)
    bucket.put("pump/a.csv", "")
    config = Config(defaults={"data": bucket.url + "/{asset}/*.csv"})
    assert find_assets(config, None, {}) == ["fan", "pump"]
    assert find_assets(config, bucket.url + "/{asset}/", {}) == ["fan", "pump"]
    assert [finding.level for finding in check_sources(config, [])] == ["ok"]
    (finding,) = check_sources(config, ["drill"])
    assert f"No file matches {bucket.url}/drill/*.csv" in finding.message
    nowhere = Config(defaults={"data": bucket.url + "/nil/{asset}.csv"})
    assert [finding.level for finding in check_sources(nowhere, [])] == ["problem"]


def test_training_and_monitoring_download_only_what_is_new(bucket, cli, workspace, monkeypatch):
    downloads = []
    download = type(bucket.system)._cat_file

    async def noting(system, path, **options):
        downloads.append(path.rpartition("/")[2])
        return await download(system, path, **options)

    def monitor():
        downloads.clear()
        (result,) = cli("monitor", folder, "--asset", "pump", "--json").json["assets"]
        return result["rows_scored"]

    monkeypatch.setattr(type(bucket.system), "_cat_file", noting)
    folder = f"{bucket.url}/pump"
    bucket.put("pump/a.csv", ROWS[:600])
    log = bucket.put("log.json", '[{"start": "2024-03-18 10:00", "end": "2024-03-18 11:00"}]')
    flags = ["--asset", "pump", "--detector", "zscore", "--failures", log, "--json"]
    assert cli("train", folder, *flags).json["version"] == 1
    assert downloads == ["a.csv", "log.json"]
    bucket.put("pump/b.csv", ROWS[600:650])
    assert monitor() == 50
    assert monitor() == 0
    assert downloads == []
    bucket.put("pump/c.csv", ROWS[650:])
    assert monitor() == 50
    assert downloads == ["c.csv"]
    stored = [path for path in workspace.root.rglob("*") if path.is_file()]
    assert not [path for path in stored if SECRET.encode() in path.read_bytes()]
