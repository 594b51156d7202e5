"""Which of a study's runs still need work, and what becomes of each result."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from rtcvr.study import table
from rtcvr.study.cohorts import with_outliers
from rtcvr.study.derivative import Derivative, Record
from rtcvr.study.findings import Findings
from rtcvr.study.job import Job, Settings, inputs_digest, process
from rtcvr.study.layout import StudyRun
from rtcvr.study.page import study_page

Outcome = Findings | str
Workers = Callable[[Callable[[Job], Outcome], Sequence[Job]], Generator[tuple[Job, Outcome], None, None]]


class Batch:
    """``due`` are those of ``runs`` with no whole result from these settings and their present inputs."""

    def __init__(
        self, out: Derivative, runs: Sequence[StudyRun], settings: Settings, *, overwrite: bool = False
    ) -> None:
        settings.require_images(runs)
        self._out, self._settings, self._digest = out, settings, settings.digest
        # Taken before the work, so that a file that changes meanwhile is noticed next time.
        self._inputs = {run: inputs_digest(run, settings) for run in runs}
        self.due = [run for run in runs if overwrite or not self._is_finished(run)]

    def process(self, workers: Workers) -> Generator[table.Row, None, None]:
        """Each run's row, once its files are in place. The run is then no longer due."""
        jobs = [Job(run, self._settings, self._out.new_attempt(run)) for run in self.due]
        try:
            with closing(workers(process, jobs)) as outcomes:
                for job, outcome in outcomes:
                    record = Record(settings=self._digest, inputs=self._inputs[job.run], outcome=outcome)
                    self._out.commit(job.run, job.folder, record)
                    self.due.remove(job.run)
                    yield table.row_of(job.run, record)
        finally:
            for run in self.due:
                self._out.drop_attempts(run)

    def _is_finished(self, run: StudyRun) -> bool:
        record = self._out.read(run)
        if record is None or isinstance(record.outcome, str):
            return False
        return (record.settings, record.inputs) == (self._digest, self._inputs[run])


def sum_up(
    out: Derivative, runs: Sequence[StudyRun], tasks: set[str], due: Sequence[StudyRun] = ()
) -> list[table.Row]:
    """Write the table and page: all runs of ``tasks``, and any other that an earlier batch processed."""
    records = {run: None if run in due else out.read(run) for run in runs}
    rows = [table.row_of(run, record) for run, record in records.items() if record or run.task in tasks]
    rows = with_outliers(rows)
    out.publish("study.html", study_page(out.study_name, rows))
    out.publish("study.json", table.sidecar())
    out.publish("study.tsv", table.as_tsv(rows))
    return rows
