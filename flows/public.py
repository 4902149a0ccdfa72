"""The kind of Prefect flow that a user can call or deploy."""

import inspect
import re
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from prefect import Flow
from prefect.context import FlowRunContext, TaskRunContext
from prefect.futures import PrefectFuture
from prefect.settings import PREFECT_API_URL

from ..infra.secrets import MASK, without_secrets
from ..infra.workspace.staging import as_source
from .results import Result
from .session import flow_session
from .site import Site

_SOURCES = ("data", "failures", "log", "exposure")
_PLACES = ("config", "workspace")
_PREFECT_KEYWORDS = ("return_state", "wait_for")


class PublicFlow(Flow[..., Result]):
    """A flow with plain parameters. A caller may also give it frames, and need run no server."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        options = {name: kwargs.pop(name) for name in _PREFECT_KEYWORDS if name in kwargs}
        given = inspect.signature(self.fn).bind(*args, **kwargs).arguments
        references = [name for name in (*_SOURCES, *_PLACES) if name in given]
        for name in references:
            if isinstance(given[name], PrefectFuture):
                given[name] = given[name].result()
        site = Site.find(given.get("config"), given.get("workspace"))
        with ExitStack() as stack:
            for name in references:
                given[name] = stack.enter_context(as_source(site.root, given[name]))
            if not (FlowRunContext.get() or TaskRunContext.get() or PREFECT_API_URL.value()):
                stack.enter_context(flow_session(stack.enter_context(site.opened(create=True))))
            return super().__call__(**given, **options)

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Return the parameters for Prefect's records, without a password that was written out."""
        settings = parameters.get("settings")
        if isinstance(settings, dict) and not isinstance(own := settings.get("detector", ""), str):
            # Prefect would record all that the object holds.
            parameters = parameters | {
                "settings": settings | {"detector": f"<{type(own).__name__}>"}
            }
        recorded = super().serialize_parameters(parameters)
        sources = [name for name in _SOURCES if isinstance(recorded.get(name), str)]
        return recorded | {name: _for_the_record(recorded[name]) for name in sources}

    def with_options(self, **options: Any) -> "PublicFlow":
        """Return a copy with other options, such as `retries` or `timeout_seconds`."""
        changed: Any = super().with_options(**options)
        changed.__class__ = type(self)
        flow: PublicFlow = changed
        return flow


def public_flow(name: str, run_name: str) -> Callable[[Callable[..., Result]], PublicFlow]:
    """Make a function a `PublicFlow`. Its docstring's `Args` label the form in Prefect's UI."""
    return lambda function: PublicFlow(
        function, name=name, flow_run_name=run_name, persist_result=False
    )


def _for_the_record(source: str) -> str:
    """Mask a source's secrets, unless each is a ${NAME}.

    >>> _for_the_record("postgresql://ana:${DB}@db/a"), _for_the_record("postgresql://ana:pw@db/a")
    ('postgresql://ana:${DB}@db/a', 'postgresql://ana:***@db/a')
    """
    filled = re.sub(r"\$\{\w+\}", MASK, source)
    if without_secrets(filled, alone=True) == filled:
        return source
    return without_secrets(source, alone=True)
