"""What the flows that take a job have in common."""

from typing import Any

# A job is checked when it is made, and validating it again would drop the fields kept from Prefect.
FLOW: dict[str, Any] = {"persist_result": False, "validate_parameters": False}
