"""Asking a Prefect server whether it still has a run, without loading Prefect."""

from urllib.parse import quote

import httpx

_PATIENCE = 3


def is_pruned(api_url: str, flow_run: str) -> bool:
    """Say whether the server answers that it has no such run. Silence or a refusal is no answer."""
    try:
        answer = httpx.get(f"{api_url}/flow_runs/{quote(flow_run, safe='')}", timeout=_PATIENCE)
    except httpx.HTTPError:
        return False
    return answer.status_code == httpx.codes.NOT_FOUND
