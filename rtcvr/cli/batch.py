import argparse
import json
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rtcvr.cli import options, printing

if TYPE_CHECKING:
    from rtcvr.study.batch import Batch, Workers
    from rtcvr.study.table import Row


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bids_dir", type=Path, metavar="BIDS_DIR", help="the study")
    parser.add_argument("out_dir", type=Path, metavar="OUT_DIR", help="the folder for the results")
    parser.add_argument(
        "level",
        choices=("participant", "group"),
        help="participant: process the runs and sum them up; group: only sum up",
    )
    for flags, text in (
        (("--participant-label", "--participant_label"), "with or without sub- (default: everyone)"),
        (("--task",), "the tasks that are CVR runs (default: those that have physio)"),
    ):
        parser.add_argument(*flags, action="extend", nargs="+", default=[], metavar="LABEL", help=text)
    options.add_protocol(parser)
    parser.add_argument(
        "--ignore-events", action="store_true", help="keep the protocol's timing, whatever _events.tsv says"
    )
    parser.add_argument("--overwrite", action="store_true", help="process finished runs again too")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=_count, metavar="N", help="runs at a time (default: one a core, up to 8)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    options.add_analysis(parser)
    parser.epilog = (
        "In the path of a mask or labels, {sub}, {ses} and other BIDS keys stand for each run's labels, and "
        "{name} for its whole name. Repeat a command to resume it. The exit status is 1 if a run could "
        "not be processed, and otherwise 0, whatever the verdicts."
    )


def run(arguments: argparse.Namespace) -> int:
    from rtcvr.study import layout
    from rtcvr.study.batch import Batch, sum_up
    from rtcvr.study.derivative import Derivative
    from rtcvr.study.job import Settings
    from rtcvr.study.summary import counted, tally

    source = arguments.bids_dir.absolute()  # a cluster's workers start in other folders
    runs = layout.find_runs(source)
    if arguments.ignore_events:
        runs = [replace(run, events=None) for run in runs]
    tasks = layout.cvr_tasks(runs, arguments.task)
    chosen = layout.select(runs, tasks, arguments.participant_label)
    out = Derivative(arguments.out_dir.absolute(), source)
    due, failures = [], 0
    if arguments.level == "participant":
        images = tuple(p and p.absolute() for p in (arguments.mask, arguments.gm_mask, arguments.labels))
        flags = None if arguments.protocol else json.dumps(options.flag_changes(arguments))
        settings = Settings(options.chosen_protocol(arguments), images, flags=flags)
        batch = Batch(out, chosen, settings, overwrite=arguments.overwrite)
        due = batch.due
        print(f"{counted(len(chosen), 'run')} of {_tasks(tasks)}: {len(due)} to process.", flush=True)
        if not arguments.task and (others := {run.task for run in runs} - tasks):
            print(f"Left out, with no physio: {_tasks(others)}. Choose with --task.", flush=True)
    out.describe()
    try:
        if due:
            sum_up(out, runs, tasks, due)  # so that a kill leaves no table of results that are being replaced
            failures = _process(batch, _workers(arguments))
    finally:
        rows = sum_up(out, runs, tasks, due)
    _print_summary(rows)
    counts = ", ".join(f"{count} {state}" for state, count in tally(rows).items())
    print(f"The study has {counts}. Open {arguments.out_dir / 'study.html'}")
    if failures:
        printing.warn(f"{counted(failures, 'run')} failed; put that right and repeat this command to resume.")
    return 1 if failures else 0


def _print_summary(rows: "list[Row]") -> None:
    from rtcvr.study import summary

    for task, own in summary.by_task(rows).items():
        for line in filter(None, [*map("".join, summary.medians(own)), summary.left_out(own)]):
            # A hyphen, so that a figure can be copied as a number.
            print(f"task-{task}: {line}".replace("−", "-"))


def _workers(arguments: argparse.Namespace) -> "Workers":
    from rtcvr.study import cluster, pool

    if arguments.scheduler is not None:
        return partial(cluster.on_cluster, address=arguments.scheduler, tell=printing.warn)
    return partial(pool.in_processes, workers=arguments.jobs or pool.default_workers())


def _process(batch: "Batch", workers: "Workers") -> int:
    """With a line for each run, and a progress bar on a terminal. Returns how many runs failed."""
    from rich import get_console, progress

    columns = progress.SpinnerColumn(), progress.BarColumn(), progress.MofNCompleteColumn()
    times = progress.TimeElapsedColumn(), progress.TimeRemainingColumn()
    bar = progress.Progress(*columns, *times, transient=True, disable=not get_console().is_terminal)
    failures, task = 0, bar.add_task("", total=len(batch.due))
    with bar, closing(batch.process(workers)) as rows:
        for row in rows:
            failures += row["status"] == "failed"
            print(_line(row), flush=True)
            bar.advance(task)
    return failures


def _line(row: "Row") -> str:
    cause = f" ({row['cause']})" if row["verdict"] in ("warn", "fallback", "stop") else ""
    unit = (row["main_unit"] or "").replace("BOLD", "")
    cvr = "" if row["main_gm_cvr"] is None else f", grey matter {row['main_gm_cvr']:.3f} {unit}"
    return f"{row['name']}: {row['verdict'] or row['status']}{cause}{cvr}. {row['message']}".rstrip()


def _tasks(labels: set[str]) -> str:
    return ", ".join(f"task-{label}" for label in sorted(labels))


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number above zero")
    return int(text)
