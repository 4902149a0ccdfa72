"""The route that Prometheus scrapes."""

from collections.abc import Iterator
from dataclasses import dataclass

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ..services.gauges import EVERY_STATE, GAUGES, AssetGauges, fleet_gauges
from .context import WithBackend

PATH = "/metrics"
_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"

metrics = APIRouter()


@dataclass(eq=False)
class _Fleet(Collector):
    assets: list[AssetGauges]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        states = GaugeMetricFamily(
            "wheeltap_state", "1 for the asset's state, and else 0.", labels=["asset", "state"]
        )
        for one in self.assets:
            for state in EVERY_STATE:
                states.add_metric([one.asset, state], float(state == one.state))
        yield states
        for name, meaning in GAUGES.items():
            gauge = GaugeMetricFamily(f"wheeltap_{name}", meaning, labels=["asset"])
            for one in self.assets:
                if name in one.values:
                    gauge.add_metric([one.asset], one.values[name])
            yield gauge


@metrics.get(PATH, response_class=Response)
def scrape(backend: WithBackend) -> Response:
    """Every asset's state, latest score and alarms, in Prometheus' text format."""
    registry = CollectorRegistry()
    registry.register(_Fleet(fleet_gauges(backend.workspace)))
    return Response(generate_latest(registry), media_type=_TEXT_FORMAT)
