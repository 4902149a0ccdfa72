import errno

import pytest

from wheeltap.errors import ASK_THE_DOCTOR, InputError, NotFoundError, UnexplainedError
from wheeltap.infra.diagnosis import diagnose, explain
from wheeltap.services.doctor.checks import failed


@pytest.mark.parametrize(
    ("error", "kind"),
    [
        (InputError(f"Whatever it says. {ASK_THE_DOCTOR}"), "input"),
        (NotFoundError("There is no alarm 3."), "not-found"),
        (OSError(errno.ENOSPC, "No space left on device"), "failure"),
        (OSError("The cable is out"), "unexplained"),
    ],
)
def test_an_error_s_kind_does_not_depend_on_its_words(error, kind):
    assert diagnose(error).kind == kind


@pytest.mark.parametrize("error", [OSError("It broke"), UnexplainedError("It broke.")])
def test_the_doctor_is_recommended_by_all_but_the_doctor(error):
    assert explain(error) == f"It broke. {ASK_THE_DOCTOR}"
    finding = failed("Disk", error, "Check the disk.")
    assert (finding.message, finding.remedy) == ("It broke.", "Check the disk.")
