"""Finds files on S3 and in the other kinds of storage that fsspec knows.

Credentials are found by each protocol's own package. Any in a URL are masked in every message.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from textwrap import shorten
from typing import Any

from ....errors import InputError, UnavailableError, WheeltapError
from ...secrets import without_secrets, without_secrets_of
from ..account import Account
from .found_files import FoundFile, data_files, spellings_of

_SCHEME = re.compile(r"\s*([A-Za-z][\w+.-]+):[/\\]{1,2}")
# A web server has no folders, and fsspec would follow the links of a page to stand in for them.
_WEB = ("http", "https")
_S3 = ("s3", "s3a")
_NO_PASSWORD_IN_URL = (*_S3, "gs", "gcs")
_LONGEST_REASON = 200

# Each package has its own names for the facts about a file.
_TIME_KEYS = ("LastModified", "last_modified", "mtime", "updated", "modify", "created")
_HASH_KEYS = ("ETag", "etag", "md5Hash", "generation")
# The packages are optional, so their errors are known by the names of their classes.
_REFUSALS = {
    "PermissionError",
    "NoCredentialsError",
    "PartialCredentialsError",
    "ProfileNotFound",
    "AuthenticationException",
    "ClientAuthenticationError",
    "error_perm",
}
_MISTAKES = {"ValueError", "TypeError", "NotImplementedError", "ParamValidationError"}


def is_remote(source: str) -> bool:
    """Say whether a source is the URL of files in some storage.

    >>> is_remote("s3://plant/pump"), is_remote("sqlite:///plant.db"), is_remote("pump.csv")
    (True, False, False)
    """
    if not (scheme := _SCHEME.match(source)):
        return False
    import fsspec

    protocol = scheme[1].lower()
    known = protocol in fsspec.available_protocols() or protocol in fsspec.registry
    return known and protocol not in _WEB


class RemoteFiles:
    """Finds files by URL. It keeps its connections and listings, so make one for each reading."""

    def __init__(self) -> None:
        self._systems: dict[str, Any] = {}

    def find(self, url: str, account: Account) -> list[FoundFile]:
        """List the files that a file's, a folder's or a pattern's URL names, in order."""
        with _explaining_errors(url):
            place = self._place(url)
            facts = place.facts()
            if facts is None:
                return place.matching_files()
            if facts["type"] == "directory":
                return place.files_within(account)
            return [place.found(place.path, facts)]

    def urls_matching(self, pattern: str) -> list[str]:
        """List the URLs of the files and folders that match. A database's URL matches none."""
        if not is_remote(pattern):
            return []
        with _explaining_errors(pattern):
            place = self._place(pattern)
            return [place.url_of(path) for path in place.matches(place.rest)]

    def _place(self, url: str) -> "_Place":
        import fsspec

        server, folder, rest = _split(url)
        known = self._systems.get(server)
        if known is None:
            # fsspec would hand a later run the same object, with its old listings.
            known, _ = fsspec.url_to_fs(server + folder, skip_instance_cache=True)
            self._systems[server] = known
        return _Place(known, server + folder, rest)


class _Place:
    """A URL, as a plain folder and the rest, which may be a pattern."""

    def __init__(self, system: Any, folder_url: str, rest: str) -> None:
        self.system = system
        self.folder_url = folder_url
        self.rest = rest
        # Despite its name, this is the documented way from a URL to a file system's own path.
        self.folder: str = system._strip_protocol(folder_url).rstrip("/") + "/"
        self.path = self.folder + rest
        self.name = without_secrets(folder_url + rest, alone=True)

    def url_of(self, path: str) -> str:
        return self.folder_url + path.lstrip("/").removeprefix(self.folder.lstrip("/"))

    def facts(self) -> Mapping[str, Any] | None:
        """Ask for the file or folder of exactly this name."""
        try:
            facts: Mapping[str, Any] = self.system.info(self.path)
        except FileNotFoundError:
            return None
        return facts

    def matches(self, pattern: str) -> dict[str, Any]:
        """Find what a pattern matches, without hidden files and a spreadsheet's lock files."""
        found = {}
        with suppress(FileNotFoundError):
            found = self.system.glob(self.folder.replace("[", "[[]") + pattern, detail=True)
        hidden = r"(^|/)~\$" if re.search(r"(^|/)\.", pattern) else r"(^|/)(\.|~\$)"
        return {
            path: found[path]
            for path in sorted(found)
            if not re.search(hidden, self.url_of(path).removeprefix(self.folder_url))
        }

    def matching_files(self) -> list[FoundFile]:
        if re.search(r"[*?\[]", self.rest):
            for pattern in spellings_of(self.rest):
                if files := _only_files(self.matches(pattern)):
                    return [self.found(path, facts) for path, facts in files.items()]
        if re.search(r"[*?]", self.rest):
            raise InputError(f"No file matches {self.name}. Check the folder and the pattern.")
        raise InputError(f"There is no file or folder {self.name}. Check the URL.")

    def files_within(self, account: Account) -> list[FoundFile]:
        files = _only_files(self.system.find(self.path, detail=True))
        within = self.url_of(self.path).rstrip("/") + "/"
        paths = {self.url_of(path).removeprefix(within): path for path in sorted(files)}
        return [
            self.found(paths[name], files[paths[name]], incidental)
            for name, incidental in data_files(list(paths), self.name, account).items()
        ]

    def found(self, path: str, facts: Mapping[str, Any], incidental: bool = False) -> FoundFile:
        url = self.url_of(path)
        size = int(facts.get("size") or 0)

        def read(most: int | None) -> bytes:
            # S3 refuses any range of an empty file.
            part = {"start": 0, "end": most} if most and size else {}
            with _explaining_errors(url):
                return bytes(self.system.cat_file(path, **part))

        marks = [str(facts[key]) for key in (*_HASH_KEYS, *_TIME_KEYS) if facts.get(key)]
        return FoundFile(
            location=url,
            name=without_secrets(url, alone=True),
            size=size,
            modified=_modified(facts),
            revision=(size, *marks) if marks else None,
            read=read,
            incidental=incidental,
        )


def _split(url: str) -> tuple[str, str, str]:
    """Split a URL into its server or bucket, its plain folders, and the rest.

    >>> _split("S3://plant/pump/2024-*/day?.csv")
    ('s3://plant', '/pump/', '2024-*/day?.csv')
    """
    scheme = _SCHEME.match(url)
    assert scheme
    protocol = scheme[1].lower()
    after = url[scheme.end() :]
    _check_form(url, protocol, after)
    server, _, path = after.partition("/")
    plain = re.split(r"[*?\[#]", path.rstrip("/"))[0]
    folder = plain[: plain.rfind("/") + 1]
    return f"{protocol}://{server}", f"/{folder}", path.removeprefix(folder).rstrip("/")


def _check_form(url: str, protocol: str, after: str) -> None:
    """Refuse a URL of which a secret would be sent or shown as the name of a host or a bucket."""
    name = without_secrets(url, alone=True)
    if re.search(r"::[\w+.-]+://", after):
        raise InputError("Give one URL, and no chain of them with '::'. Archives are unpacked.")
    if not (login := re.match(r"(?s)[^:/]*:(?!\d+/)(.*)@", after)):
        return
    if protocol in _NO_PASSWORD_IN_URL:
        raise InputError(f"{name} cannot carry credentials. {_credentials_hint(protocol)}")
    if re.search(r"[/?#\[\]]", login[1]):
        raise InputError(
            f"The password in {name} has a sign that a URL cannot carry. "
            f"Set it as FSSPEC_{protocol.upper()}_PASSWORD instead."
        )


def _only_files(listed: Mapping[str, Any]) -> dict[str, Any]:
    """Drop folders, and the empty objects that stand for folders in a bucket."""
    return {
        path: facts
        for path, facts in listed.items()
        if facts["type"] != "directory" and not path.endswith("/")
    }


def _modified(facts: Mapping[str, Any]) -> float | None:
    """Find when a file was last written, in seconds since 1970.

    >>> _modified({"updated": "1970-01-01T00:01:00Z"}), _modified({"modify": "19700101000100"})
    (60.0, 60.0)
    """
    time = next((facts[key] for key in _TIME_KEYS if facts.get(key)), None)
    if isinstance(time, str):
        with suppress(ValueError):
            time = datetime.fromisoformat(re.sub(r"^(\d{8})(?=\d{6})", r"\1T", time))
    if isinstance(time, datetime):
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    return float(time) if isinstance(time, int | float) else None


@contextmanager
def _explaining_errors(url: str) -> Iterator[None]:
    """Turn whatever a protocol's package raises into an error of ours, which holds no secret."""
    try:
        yield
    except (WheeltapError, MemoryError):
        raise
    except Exception as error:
        raise _explained(error, url) from None


def _explained(error: Exception, url: str) -> WheeltapError:
    name = without_secrets(url, alone=True)
    protocol = url.partition(":")[0].strip().lower()
    said = without_secrets(without_secrets_of(url, str(error) or type(error).__name__))
    reason = shorten(said, _LONGEST_REASON, placeholder=" ...").rstrip(".")
    classes = {one.__name__ for one in type(error).__mro__}
    if isinstance(error, ImportError):
        remedy = "Install Wheeltap with its extra `s3`" if protocol in _S3 else reason
        return InputError(f"Reading {name} needs a package that is not installed. {remedy}.")
    if isinstance(error, FileNotFoundError):
        return InputError(f"There is no file or folder {name}. Check the URL.")
    if classes & _REFUSALS:
        return InputError(f"There is no access to {name}: {reason}. {_credentials_hint(protocol)}")
    if classes & _MISTAKES:
        return InputError(f"Cannot use {name}: {reason}. Check the URL.")
    return UnavailableError(
        f"Cannot read {name}: {reason}. Check the URL, and that its server is up."
    )


def _credentials_hint(protocol: str) -> str:
    if protocol in _S3:
        return (
            "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, for a user who may "
            "list and read it."
        )
    return f"Give credentials that may list and read it, as fsspec's {protocol} package takes them."
