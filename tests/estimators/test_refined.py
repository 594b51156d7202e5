import numpy as np
import pytest

from benchmarks import methods_phantom as phantom
from tests.estimators.phantoms import WAVES, response, run, volume_times


def test_shared_noise_flattens_delays_and_refining_restores_them_with_no_physio():
    random, slice_times_s = np.random.default_rng(0), (0.0, 1.2)
    delay_s, cvr = random.normal(0, 2, 300), random.uniform(0.2, 0.4, 300)
    at_s = volume_times(200, 300) + np.resize(slice_times_s, 300) - delay_s
    shared = phantom.coloured_noise(random, (200, 1), white=0.2, slow=0.2)
    percent = cvr * response(WAVES, at_s) + shared + random.normal(0, 0.3, at_s.shape)
    plain, refined = (
        run(method, percent, reference="gm", slice_times_s=slice_times_s) for method in ("lagged", "refined")
    )
    plain_loss, loss = (
        1 - np.polyfit(delay_s, np.nan_to_num(maps["delay"]), 1)[0] for maps in (plain, refined)
    )
    assert abs(loss) < plain_loss / 2
    assert np.median(refined["cvr"] / cvr) == pytest.approx(1 / 0.3, rel=0.1)
