"""A release's stored inputs, and what the installed rtcvr makes of them. Each command runs only once."""

import gzip
import io
import json
import re
import sqlite3
from contextlib import closing, redirect_stdout
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path

import nibabel as nib
import numpy as np

RELEASES = Path(__file__).parent / "released"
GOOD, FAILED = "sub-simulated00_task-good", "sub-simulated00_task-noexhale"


def status_of(*arguments):
    """The exit status of the ``rtcvr`` command."""
    main = entry_points(group="console_scripts")["rtcvr"].load()
    try:
        return main(list(map(str, arguments)))
    except SystemExit as leaving:
        return leaving.code or 0


def output_of(*arguments):
    with redirect_stdout(io.StringIO()) as output:
        assert status_of(*arguments) == 0
    return output.getvalue()


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def sidecar_of(path):
    return read_json(path.with_suffix("").with_suffix(".json"))


def read_physio(path):
    """A BIDS recording's times, and its columns by name."""
    sidecar, table = sidecar_of(path), np.genfromtxt(path, missing_values="n/a")
    times_s = sidecar["StartTime"] + np.arange(len(table)) / sidecar["SamplingFrequency"]
    return times_s, dict(zip(sidecar["Columns"], table.T, strict=True))


def query(session, statement):
    with closing(sqlite3.connect(f"{session.as_uri()}?mode=ro", uri=True)) as database:
        return database.execute(statement).fetchall()


class Bench:
    def __init__(self, release, scratch, find_mosquitto):
        self.release, self._scratch, self.find_mosquitto = release, scratch, find_mosquitto

    def folder(self, name):
        (path := self._scratch / name).mkdir()
        return path

    @cached_property
    def session(self):
        path = self._scratch / "session.sqlite"
        path.write_bytes(gzip.decompress((self.release / "session.sqlite.gz").read_bytes()))
        return path

    @cached_property
    def replayed(self):
        output_of("replay", self.session, "--out", out := self.folder("replayed"))
        return out

    @cached_property
    def exported(self):
        output_of("export", self.session, "--out", out := self.folder("exported"))
        return out

    def files(self, run):
        """The exported images, physio and protocol of run 1, which is good, or 2, which fails."""
        endings = ("bold.nii.gz", "physio.tsv.gz", "protocol.toml")
        return [next(self.exported.rglob(f"*_run-0{run}_{ending}")) for ending in endings]

    @cached_property
    def every_method(self):
        """The good run's results for each method and memory of the release."""
        (bold, physio, protocol), out = self.files(1), self.folder("every-method")
        values = read_json(self.release / "protocol-values.json")["fit"]
        methods, memories = ([name for (name,) in values[key]] for key in ("methods", "memories"))
        task = protocol.read_text().partition("[task]")[2].partition("\n[")[0]
        (path := self._scratch / "memories.toml").write_text(f"[task]{task}\n[fit]\nmemories = {memories}\n")
        flags = [f"--method={name}" for name in methods]
        grey = self.replayed / f"{GOOD}_desc-gm_mask.nii.gz"
        inputs = ["--bold", bold, "--physio", physio, "--protocol", path, "--gm-mask", grey]
        output_of("replay", *inputs, *flags, "--out", out)
        return out

    @cached_property
    def maps(self):
        """The good run's maps from the session, and its other methods' from the export, by their entities."""
        paths = [*self.every_method.glob("*_statmap.nii.gz"), *self.replayed.glob(f"{GOOD}_*_statmap.nii.gz")]
        return {re.search(r"_(ref-.*)_statmap", path.name)[1]: nib.load(path).get_fdata() for path in paths}
