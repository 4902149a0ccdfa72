"""How a fleet's assets are shared out among Prefect's tasks."""

from prefect import flow
from prefect.runtime import flow_run

from wheeltap import InputError
from wheeltap.flows import fleet
from wheeltap.flows.session import flow_session
from wheeltap.services.jobs import fleet_jobs
from wheeltap.settings.config import Config


@flow(name="roll call")
def answer(job):
    if job.asset == "C":
        raise InputError("C has no rows.")
    return job.asset, flow_run.id


def test_assets_that_share_a_task_fail_alone(workspace, prefect_api, records_of, monkeypatch):
    monkeypatch.setattr(fleet, "_MOST_TASKS", 3)
    jobs = fleet_jobs(list("ABCDE"), workspace.root, Config(), {})
    with flow_session(workspace):
        run = fleet.for_each(jobs, answer)
    names, ids = zip(*run.assets, strict=True)
    assert names == ("A", "B", "D", "E")
    assert [(one.asset, one.error) for one in run.failed] == [("C", "C has no rows.")]
    records = records_of(prefect_api)

    def states():
        tasks = records.find("task_runs", flow_runs={"id": {"any_": [ids[0]]}})
        found = {task["name"]: task["state_type"] for task in tasks}
        return len(found) == 3 and set(found.values()) <= {"COMPLETED", "FAILED"} and found

    assert records.until(states) == {"A to B": "COMPLETED", "C to D": "FAILED", "E": "COMPLETED"}
