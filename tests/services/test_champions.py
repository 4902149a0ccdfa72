from wheeltap.infra.store import audit
from wheeltap.infra.workspace import Workspace
from wheeltap.services.champions import earlier_champion


def test_the_audit_trail_of_release_0_1_0_says_where_a_rollback_goes(tmp_path):
    workspace = Workspace(tmp_path, create=True)
    trail = [("promoted", 1), ("promoted", 2), ("held", 3), ("promoted", 4), ("rolled back", 2)]
    with workspace.store.writing() as transaction:
        for action, version in trail:
            audit.add(transaction, "pump", "ana", action, "", version=version)
    assert earlier_champion(workspace, "pump") == 1
