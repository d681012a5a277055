"""`deconvolve` against made traces whose truth is known, and against real ones."""

import numpy as np
import pytest
from pulse_traces import SHAPES, made, matched
from scipy.signal import lfilter
from shared_files import DATA, LADDER, SHARED, needs_corpora, needs_data

import spikeproof as sp
from spikeproof.learning import conclusion, excerpt

PULSES = SHARED / "corpora" / "pulses"
TIMES = np.arange(400.0)
PLACES, HEIGHTS = np.array([50.3, 170.6, 186.0, 300.0]), np.array([1.0, 2.0, 0.5, 0.7])


def bells(noise=0.01, seed=0, heights=HEIGHTS, deviation=4.0):
    shapes = np.exp(-(((TIMES[:, None] - PLACES) / deviation) ** 2) / 2)
    return shapes @ heights + np.random.default_rng(seed).normal(0, noise, TIMES.size)


def column(found, name):
    return np.array([getattr(spike, name) for spike in found.spikes])


def assert_recovers(found, heights=HEIGHTS, places=PLACES):
    assert column(found, "position") == pytest.approx(places, abs=0.3)
    assert column(found, "amplitude") == pytest.approx(heights, abs=0.04 * np.abs(heights).max())


def test_pulses_of_every_shape_are_found_once_with_intervals_that_hold():
    holds, count = [], 0
    for seed, shape in enumerate(SHAPES):
        truth = made(500 + seed, shape, width=3.0 + 2 * seed, clipped=seed % 2 == 1)
        found = sp.deconvolve(truth.y)
        pairs = matched(truth, found.spikes)
        assert len(pairs) == len(found.spikes) == truth.positions.size, truth.label
        assert found.response.kind == ("clip" if seed % 2 else "linear")
        count += found.result.status == "optimal"
        for k, spike in pairs:
            holds.append(spike.position_low <= truth.positions[k] <= spike.position_high)
            holds.append(spike.amplitude_low <= truth.amplitudes[k] <= spike.amplitude_high)
            assert spike.amplitude_high - spike.amplitude_low < 0.4
    assert count == len(SHAPES)
    assert 0.85 < np.mean(holds) < 1


def test_the_spikes_are_those_of_a_proof_that_verifies():
    found = sp.deconvolve(np.minimum(bells() + TIMES / 1000, 1.5), proof=True)
    assert_recovers(found)
    assert sp.verify(found.problem, found.result.proof)
    for name in ("position", "amplitude", "index"):
        assert column(found, name) == pytest.approx(column(found.result, name))
    assert found.kernel.max() == pytest.approx(1)
    assert found.response.parameters["level"] == pytest.approx(1.5, abs=0.01)
    assert found.baseline == pytest.approx(TIMES / 1000, abs=0.01)
    assert found.noise == pytest.approx(0.01, rel=0.15)
    assert found.notes == ()


@pytest.mark.parametrize(("gain", "shift"), [(1e-20, 0), (1e20, 0), (3, 1e4), (-1, 5)])
def test_scaling_or_shifting_the_readings_changes_nothing_else(gain, shift):
    y = np.minimum(bells(), 1.5)
    plain, moved = sp.deconvolve(y), sp.deconvolve(gain * y + shift)
    assert column(moved, "position") == pytest.approx(column(plain, "position"), abs=1e-3)
    assert column(moved, "amplitude") / gain == pytest.approx(column(plain, "amplitude"), rel=1e-3)
    assert moved.result.status == "optimal"


def test_missing_samples_and_an_axis_are_respected():
    y = bells()
    y[::3] = y[100:140] = np.nan
    found = sp.deconvolve(y, 5 + TIMES / 10)
    assert_recovers(found, places=5 + PLACES / 10)
    assert found.baseline.shape == y.shape


def test_spikes_of_both_signs_are_told_from_the_baseline():
    heights = HEIGHTS * [1, -1, 1, -1]
    assert_recovers(sp.deconvolve(bells(heights=heights)), heights)


def test_a_width_that_grows_along_the_run_is_learned():
    times, places = np.arange(1500.0), np.linspace(60.4, 1400, 14)
    shapes = np.exp2(-4 * ((times[:, None] - places) / (5 + places / 200)) ** 2)
    found = sp.deconvolve(shapes.sum(axis=1) + np.random.default_rng(0).normal(0, 0.01, 1500))
    assert_recovers(found, np.ones(14), places)
    assert found.model["fwhm"] == pytest.approx([5, 8.75, 12.5], rel=0.05)


def test_the_papers_filter_and_saturation_are_learned():
    truth = sp.simulate(600, noise=0.02, seed=3)
    found = sp.deconvolve(truth.problem.y)
    assert found.response.parameters["chi"] == pytest.approx(1, abs=0.15)
    assert found.kernel[found.kernel > 0.1] == pytest.approx([0.5, 1, 0.5], abs=0.05)


@pytest.mark.parametrize("kind", ["white", "autoregressive", "smoothed", "constant"])
def test_noise_alone_has_no_spikes(kind):
    noise = np.random.default_rng(1).normal(size=800)
    y = {
        "white": noise,
        "autoregressive": lfilter([1], [1, -0.9], noise),
        "smoothed": np.convolve(noise, np.hanning(7), "valid"),
        "constant": np.full(50, 3.0),
    }[kind]
    found = sp.deconvolve(y)
    assert found.spikes == ()
    assert "No pulse" in found.notes[0]


def test_pulses_in_coloured_noise_bring_no_false_spikes():
    noise = lfilter([1], [1, -0.8], np.random.default_rng(2).normal(0, 0.005, TIMES.size))
    assert_recovers(sp.deconvolve(bells(0) + noise))


def test_doubt_about_the_model_gets_a_note():
    lone = sp.deconvolve(bells(heights=np.array([0, 1.0, 0, 0])))
    assert "to tell the kernel" in lone.notes[0]
    y = bells()
    y[240] -= 0.15
    assert "the worst at 240" in sp.deconvolve(y, bounds=(0, 5)).notes[0]


def test_what_is_given_is_held():
    taps = 2 * np.exp(-((np.arange(-20, 21) / 4) ** 2) / 2)
    given = {"response": "clip:level=1.8", "penalty": "l0:lam=0.01", "bounds": (0, 3)}
    found = sp.deconvolve(np.minimum(bells() + 0.2, 1.8), kernel=taps, baseline=0.2, **given)
    assert_recovers(found)
    assert found.kernel == pytest.approx(taps)
    assert column(found.result, "amplitude") == pytest.approx(column(found, "amplitude") / 2)
    assert (str(found.response), str(found.problem.penalty)) == tuple(given.values())[:2]
    assert (set(found.baseline), set(found.problem.high)) == ({0.2}, {3})


def test_traces_share_one_kernel_and_fail_alone():
    rows = np.array([bells(seed=seed) + seed for seed in range(3)])
    rows[1] = np.nan
    first, failure, last = sp.deconvolve(rows)
    assert "too few" in failure.message
    assert_recovers(first)
    assert_recovers(last)
    assert np.array_equal(first.kernel, last.kernel)
    assert last.baseline.mean() == pytest.approx(2, abs=0.01)


def test_a_long_trace_is_learned_from_an_excerpt(monkeypatch):
    monkeypatch.setattr(excerpt, "READINGS", 1500)
    truth = made(7, "tailing", 5.0, True, 150)
    found = sp.deconvolve(truth.y)
    assert len(matched(truth, found.spikes)) == pytest.approx(150, abs=2)
    assert len(found.spikes) <= 151


def test_only_spikes_in_closed_stretches_are_called_proved(monkeypatch):
    monkeypatch.setattr(conclusion, "WORK", 0)
    monkeypatch.setattr(conclusion, "WORK_PER_READING", 1e3)
    times, places = np.arange(900.0), [50, 150, 250, *np.arange(500, 700, 13.3)]
    y = np.exp(-(((times[:, None] - places) / 4) ** 2) / 2).sum(axis=1)
    found = sp.deconvolve(y + np.random.default_rng(0).normal(0, 0.05, 900), baseline=0)
    assert found.result.status == "bounded"
    stretches = found.result.details["open_stretches"]
    is_open = [any(a <= spike.index < b for a, b in stretches) for spike in found.spikes]
    assert (~column(found, "proved")).tolist() == is_open
    assert is_open[-1]


def test_a_time_limit_of_nothing_still_gives_an_answer():
    found = sp.deconvolve(bells(), time_limit=0)
    assert found.result.lower_bound <= found.result.value


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"y": []}, "empty"),
        ({"y": [0, 1, 0]}, "too few"),
        ({"y": np.full(50, np.nan)}, "too few"),
        ({"y": "run.csv"}, "real numbers"),
        ({"y": 1e60 * bells()}, "Change its units"),
        ({"y": bells(), "times": TIMES[::-1]}, "must increase"),
        ({"y": bells(), "times": np.append(TIMES[:-1], 1e9)}, "nearly all gaps"),
        ({"y": bells(), "kernel": np.eye(400)}, "use Problem"),
        ({"y": bells(), "bounds": (1, 2)}, "a spike and none"),
        ({"y": bells(), "baseline": [1, 2]}, "one per reading"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.deconvolve(**arguments)


def test_a_deconvolution_shows_itself(tmp_path):
    found = sp.deconvolve(bells())
    titles = [panel.get_title() for panel in found.plot(tmp_path / "fit.png").axes]
    assert {"kernel: bell", "response: linear"} < set(titles)
    assert found.to_frame()["position"].tolist() == column(found, "position").tolist()
    assert all(part in found._repr_html_() for part in ("<img", "Estimated:", "Proved, for"))


@needs_corpora
@pytest.mark.parametrize(("name", "published"), [("A1", 31.0), ("B1", 17.5)])
def test_the_published_blind_method_is_beaten(name, published):
    data, ratios = np.load(PULSES / "pendantss" / f"{name}.npz"), []
    truth = np.pad(data["x"], 10) * data["kernel"].max()
    for found in map(sp.deconvolve, data["y"][:3]):
        x = np.bincount(
            np.rint(column(found, "position")).astype(int), column(found, "amplitude"), 220
        )
        ratios.append(np.linalg.norm(truth) / np.linalg.norm(x - truth))
    assert np.mean(20 * np.log10(ratios)) > published


@needs_data
def test_a_real_run_gives_its_ladder_and_its_clip():
    found = sp.deconvolve(sp.read_trace(DATA / "saturated/capillary_fragments_raw.csv", "DATA4"))
    nearest = np.abs(column(found, "position") - np.array(LADDER)[:, None]).argmin(axis=1)
    assert column(found, "position")[nearest] == pytest.approx(LADDER, abs=2)
    # The first shares its stretch with the crowd around the clipped primer peak.
    assert column(found, "proved")[nearest[1:]].all()
    assert found.response.parameters["level"] == pytest.approx(8490, abs=40)
