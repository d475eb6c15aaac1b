"""Clients that were written for other OGC servers work with this one."""

import pytest
from owslib.ogcapi.processes import Processes

from tests.support import defects as made
from tests.support.service import eventually

RECORDS = made.line(0, 8).to_dict("records")


def test_owslib_describes_and_submits(service):
    client = Processes(service.url)
    assert "defects" in [process["id"] for process in client.processes()]
    assert client.process("defects")["inputs"]["crew_hours"]["schema"]["default"] == 80
    status = client.execute("defects", {"defects": RECORDS, "gap": 0}, async_=True)
    assert service.summary(status["jobID"])["status"] == "optimal"


def test_cuiman_lists_submits_polls_fetches_and_dismisses(service, tmp_path):
    cuiman = pytest.importorskip(
        "cuiman", reason="cuiman is large; the extra `clients` installs it"
    )
    from gavicore.models import JobStatus, ProcessRequest

    client = cuiman.Client(api_url=service.url, config_path=str(tmp_path / "none"))
    assert client.get_capabilities().title == "permway"
    assert "defects" in [process.id for process in client.get_processes().processes]
    assert client.get_process("defects").inputs["gap"].schema_.default == 0.01
    job = client.execute_process("defects", ProcessRequest(inputs={"defects": RECORDS})).jobID
    eventually(lambda: client.get_job(job).status == JobStatus.successful, "the job")
    assert job in [status.jobID for status in client.get_jobs().jobs]
    results = client.get_job_results(job).model_dump()
    assert results["summary"]["figures"]["open_defects"] == 8
    assert service.http.get(results["repairs.csv"]["href"]).text.startswith("crew,stop,id")
    assert client.dismiss_job(job).status == JobStatus.dismissed
    assert job not in [status.jobID for status in client.get_jobs().jobs]
