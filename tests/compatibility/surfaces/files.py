"""The names, keys, columns and units of what the commands write."""

import json
import re
from collections import defaultdict

import nibabel as nib
import numpy as np

from tests.compatibility.bench import FAILED, GOOD, output_of, query, read_json, sidecar_of
from tests.compatibility.comparing import outline


def of_a_session(bench):
    # Which maps a failed run gets is the verdict's to decide.
    failed = [bench.replayed / f"{FAILED}_{ending}" for ending in ("quality.json", "report.html")]
    return _listing(bench.replayed, [*bench.replayed.glob(f"{GOOD}_*"), *failed])


def of_every_method(bench):
    units, fits = defaultdict(dict), {}
    for path in sorted(bench.every_method.glob("*_statmap.nii.gz")):
        maps, name = re.search(r"_(ref-.*)_desc-(.*)_statmap", path.name).groups()
        sidecar = sidecar_of(path)
        units[maps][name], fits[maps] = sidecar["Units"], outline(sidecar["Fit"])
    return {"units": units, "Fit": fits}


def flag_codes(bench):
    """Each code, with words of its meaning that any new wording would keep."""
    levels = read_json(bench.replayed / f"{GOOD}_ref-petco2_method-lagged_desc-flags_statmap.json")["Levels"]
    words = ("value", "mask", "signal", "nan", "slab", "lag", "reject")
    return {code: [word for word in words if word in text.lower()][-1:] for code, text in levels.items()}


def of_check(bench):
    runs = (bench.files(1), bench.files(2))
    printed = [output_of("check", physio, "--protocol", protocol, "--json") for _, physio, protocol in runs]
    return outline(*map(json.loads, printed))


def of_check_with_two_scans(bench):
    rows = query(bench.session, "SELECT payload FROM events WHERE kind = 'samples' ORDER BY id")
    values = np.frombuffer(b"".join(payload for (payload,) in rows), "<f4").reshape(-1, 4)
    np.savetxt(path := bench.folder("two-scans") / "gas.txt", values, "%g")
    address = f"{path}?rate=25&columns=trigger,co2[mmHg],belt,pulse"
    printed = json.loads(output_of("check", address, "--protocol", bench.files(1)[2], "--json"))
    return {"scans": [list(other) for other in printed["scans"]]}


def of_a_run_without_physio(bench):
    bold, _, protocol = bench.files(1)
    output_of("replay", "--bold", bold, "--protocol", protocol, "--out", out := bench.folder("no-physio"))
    quality = read_json(next(out.glob("*_quality.json")))
    return {
        "maps_withheld": outline(quality["maps_withheld"]),
        "withheld": sorted({each["reference"] for each in quality["maps_withheld"]}),
        "power_of_petco2": quality["relative_power"]["petco2"],
        "trusted_reference": quality["trusted_reference"],
    }


def of_export(bench):
    return _listing(bench.exported)


def of_simulate(bench):
    flags = ["--shape", "10x12x8", "--tr", 2.5, "--seed", 3, "--protocol", bench.files(1)[2]]
    output_of("simulate", "--scenario", "no-exhale", *flags, "--out", out := bench.folder("simulated"))
    return _listing(out)


def of_make_keys(bench):
    output_of("send", "--make-keys", out := bench.folder("keys") / "new")
    return _listing(out)


def _listing(folder, paths=None):
    paths = sorted(filter(lambda path: path.is_file(), folder.rglob("*") if paths is None else paths))
    sidecars, contents = defaultdict(list), {}
    for path in paths:
        name = path.relative_to(folder).as_posix()
        contents[name] = _content(path)
        if path.suffix == ".json" and not name.endswith("_timings.json"):
            # Maps' sidecars are alike, and each run's quality file has nulls where another has values.
            sidecars[re.sub(r".*?_((desc-flags_)?statmap|quality)\.json", r"*_\1.json", name)].append(path)
    keys = {name: outline(*map(read_json, alike)) for name, alike in sidecars.items()}
    return {"files": contents, "keys": keys}


def _content(path):
    if path.name.endswith(".nii.gz"):
        image = nib.load(path)
        return {
            "grid": image.shape[:3],
            "dimensions": image.ndim,
            "is_whole": image.get_data_dtype().kind != "f",
        }
    if path.suffix == ".tsv":
        return {"columns": path.read_text(encoding="utf-8").partition("\n")[0].split("\t")}
    if path.name.endswith("_timings.json"):  # the other stages are internal
        return {"volume": outline(read_json(path)["volume"])}
    if path.suffix == ".json":
        sidecar = read_json(path)
        own = {
            key: sidecar[key] for key in ("Units", "Reference", "Method", "Memory", "Type") if key in sidecar
        }
        columns = {
            key: about for key, about in sidecar.items() if isinstance(about, dict) and "Units" in about
        }
        return own | {key: {"Units": about["Units"]} for key, about in columns.items()}
    return {}
