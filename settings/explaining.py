"""How alarms are explained."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from .base import Strict
from .values import parse_pairs

Sampler = Literal["over", "under", "none"]


def _parse_components(value: Any) -> Any:
    table = parse_pairs(value)
    if not isinstance(table, dict):
        raise ValueError('write a table such as { Compressor = ["TP2", "Oil_temperature"] }')
    components, owners = {}, dict[str, str]()
    for component, given in table.items():
        listed = given if isinstance(given, list | tuple) else str(given).split("+")
        components[component] = [str(sensor).strip() for sensor in listed]
        for sensor in components[component]:
            if owners.setdefault(sensor, component) != component:
                raise ValueError(f"{sensor!r} is in both {owners[sensor]!r} and {component!r}")
    return components


class ExplainSettings(Strict):
    components: Annotated[dict[str, tuple[str, ...]], BeforeValidator(_parse_components)] = Field(
        default_factory=dict
    )
    """Each component's sensors, such as Compressor=TP2+Oil_*,Dryer=DV_pressure."""

    rule_sampler: Sampler = "over"
    """How rules get to see the rare high scores: "over"-sampling, "under"-sampling, or "none"."""
