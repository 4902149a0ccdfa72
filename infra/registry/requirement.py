"""How pip can get this very Wheeltap, for the environment that MLflow builds around a model."""

import json
from importlib.metadata import distributions

from ... import __version__


def own_requirement() -> str:
    """Return a pip requirement that names the place that this Wheeltap was installed from.

    By name alone, pip would take whatever an index has by that name.
    """
    for installed in distributions(name="wheeltap"):
        if origin := installed.read_text("direct_url.json"):
            return _from_origin(origin)
    return f"wheeltap=={__version__}"


def _from_origin(text: str) -> str:
    """Turn pip's record of where it took Wheeltap from into a requirement.

    >>> _from_origin('{"url": "file:///srv/wheeltap", "dir_info": {}}')
    'wheeltap @ file:///srv/wheeltap'
    >>> _from_origin('{"url": "ssh://git@host/w", "vcs_info": {"vcs": "git", "commit_id": "9f3"}}')
    'wheeltap @ git+ssh://git@host/w@9f3'
    """
    origin = json.loads(text)
    url = origin["url"]
    if source := origin.get("vcs_info"):
        url = f"{source['vcs']}+{url}@{source['commit_id']}"
    if folder := origin.get("subdirectory"):
        url += f"#subdirectory={folder}"
    return f"wheeltap @ {url}"
