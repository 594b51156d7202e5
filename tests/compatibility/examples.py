"""An event of each kind, and any event as JSON."""

from dataclasses import fields, is_dataclass

import numpy as np

from rtcvr import events


def one_of_each():
    affine = np.array([[-2, 0, 0.1, 90], [0, 3, 0, -126], [0, 0.2, 4, -72], [0, 0, 0, 1]])
    grid = {"id": "7", "name": "bh", "shape": (2, 3, 2), "affine": affine, "tr_s": 1.5}
    bare, full = (
        events.Series(**grid),
        events.Series(**grid, slice_times_s=(0, 0.5, 1), slice_axis=1, volumes=9),
    )
    data, channels = np.arange(12).reshape(2, 3, 2), (events.Channel("co2", "kPa"), events.Channel("Gürtel"))
    timing = {"rate_hz": 100.0, "start_s": 12.5, "clock": "device"}
    return {
        "volume": events.Volume(series=bare, index=0, data=data.astype("<i2")),
        "volume with all fields": events.Volume(
            series=full, index=3, data=np.asfortranarray(data, ">f4"), stamp_s=1.8e9, motion=np.arange(6) / 8
        ),
        "series-end": events.SeriesEnd(series_id="7"),
        "samples": events.Samples(
            stream="gas", channels=channels, values=np.array([[5.0, 0.25], [5.5, np.nan]]), **timing
        ),
        "breaths": events.Breaths(
            stream="gas", times_s=np.array([1.0, 5.0]), petco2_mmhg=np.array([38.0, 41.5]), clock="unix"
        ),
        "fault": events.Fault(origin="gas", message="a packet was lost."),
        "note": events.Note(text="café"),
        "silence": events.Silence(stream="scanner", for_s=5.5),
        "stopped": events.Stopped(),
        "protocol": events.ProtocolChoice(name="site", toml='[task]\nkind = "rest"\n'),
    }


def described(value):
    if is_dataclass(value):
        return {"class": type(value).__name__} | {
            f.name: described(getattr(value, f.name)) for f in fields(value)
        }
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), None, value.astype(float).round(6)).tolist()
    return [described(item) for item in value] if isinstance(value, tuple) else value
