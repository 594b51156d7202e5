"""`pooled` beside `lagged` and phys2cvr, on real noise. It was developed on seeds under 100."""

import argparse
import tempfile
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage

from benchmarks import peers
from benchmarks.measure import run_process
from benchmarks.patients import runs, truths
from benchmarks.patients.figures import METHODS, calibration, figures, maps_of, negative_and_unflagged

FIRST_SEED, DRAWS = 100, 3
KINDS = {
    "holds": (runs.holds, truths.drawn),
    "holds, half the amplitude": (runs.holds, lambda seed: truths.drawn(seed).scaled(0.5)),
    "holds, slow and dispersed": (runs.holds, lambda seed: truths.drawn(seed, is_slow=True)),
    "gas blocks": (runs.gas_blocks, truths.drawn),
    "gas blocks, slow and dispersed": (runs.gas_blocks, lambda seed: truths.drawn(seed, is_slow=True)),
}


def show(name, *rows):
    """The mean of each figure."""
    print(
        f"{name}: ",
        ", ".join(f"{key} {np.mean([row[key] for row in rows]):.3f}" for key in rows[0]),
        flush=True,
    )


def patient(arguments):
    design, truth = runs.recorded_holds(), truths.patient()
    snapshot = runs.analysed(design, truth)
    for method in METHODS:
        show(method, figures(snapshot, method, truth))
    print(f"late, negative and unflagged in lagged: {negative_and_unflagged(snapshot, truth):.3f}")
    print(*snapshot.quality.notes, sep="\n")
    show("lagged, range 20 s", figures(runs.analysed(design, truth, lag_range_s=20.0), "lagged", truth))
    for range_s in (9, 20) if arguments.peers else ():
        with tempfile.TemporaryDirectory() as folder:
            scratch, tools = Path(folder), peers.install(arguments.peers.resolve())
            image = nib.Nifti1Image(*runs.images(design, truth))
            image.header["pixdim"][4] = runs.TR_S
            nib.save(image, scratch / "bold.nii.gz")
            breaths_s = snapshot.traces["petco2"].times_s
            command = peers.phys2cvr_command(tools, scratch, scratch / "bold.nii.gz", breaths_s, range_s)
            run_process(command, MPLBACKEND="Agg")
            found = (nib.load(next(scratch.rglob(f"*_{name}.nii.gz"))).get_fdata() for name in ("cvr", "lag"))
            show(f"phys2cvr, range {range_s} s", truths.score(truth, *found))


def drawn(_):
    for number, (name, (make_design, draw)) in enumerate(KINDS.items()):
        rows = {method: [] for method in METHODS}
        for skipped in range(DRAWS):
            design, truth = make_design(skipped), draw(FIRST_SEED + DRAWS * number + skipped)
            snapshot = runs.analysed(design, truth)
            drift_order = next(iter(snapshot.maps.values())).details["drift_order"]
            truth = runs.as_lag_and_amplitude(design, truth, drift_order)
            for method in METHODS:
                rows[method].append(figures(snapshot, method, truth))
        for method in METHODS:
            show(f"{name}, {method}", *rows[method])


def noise(_):
    """With no response; and with an even one, in which no lesion may appear."""
    for name, make_design in (("holds", runs.holds), ("gas blocks", runs.gas_blocks)):
        rows = []
        for skipped in range(DRAWS):
            flat = truths.Truth(0.3 * truths.brain(), np.zeros(truths.brain().shape), None)
            empty, even = (
                maps_of(runs.analysed(make_design(skipped), flat.scaled(k)), "pooled") for k in (0, 1)
            )
            lesions, _ = ndimage.label(truths.scored() & (even["cvr"] < 0.1))
            rows.append({
                "passing_5_percent": np.mean(empty["p"][truths.scored()] < 0.05),
                "cvr_covered": calibration(empty, flat.scaled(0))["cvr_covered"],
                "largest_lesion_voxels": np.bincount(lesions.ravel())[1:].max(initial=0),
            })  # fmt: skip
        show(name, *rows)


def holds_needed(_):
    design, truth = runs.recorded_holds(), truths.patient()
    task = design.protocol.task
    for holds in range(2, 7):
        count = min(round((task.first_hold_s + holds * task.period_s) / runs.TR_S), 156)
        snapshot = runs.analysed(design, truth, count=count)
        for method in METHODS:
            show(f"{holds} holds, {count * runs.TR_S:.0f} s, {method}", figures(snapshot, method, truth))


def main():
    parts = {part.__name__: part for part in (patient, drawn, noise, holds_needed)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.patients", description=__doc__)
    parser.add_argument("--part", choices=parts, action="append", help="may be repeated (default: all)")
    parser.add_argument("--peers", type=Path, help="phys2cvr's virtual environment; made if it is not there")
    arguments = parser.parse_args()
    for name in arguments.part or parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
