"""What the figure of a run shows, read back from its axes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stillbeam_host.commands import plot
from stillbeam_host.log.charts import run_chart
from written_log import DKF, KALMAN, TS, sample, write


def by_label(figure):
    return {each.get_ylabel(): each for each in figure.axes}


def values(axes):
    return [list(line.get_ydata()) for line in axes.lines]


@pytest.fixture
def plotted(stillbeam, monkeypatch, tmp_path):
    """The axes by their labels. Nothing is rendered."""

    def run(records, *options, **header):
        figures = []
        monkeypatch.setattr(plot, "save", lambda figure, _: figures.append(figure))
        data = stillbeam("plot", write(tmp_path / "x.log", *records, **header), *options).data
        assert data["figure"] == str(tmp_path / "x.png")
        return by_label(figures[0]), data

    return run


def test_a_log_is_drawn_with_its_units_stops_strikes_fault_and_gaps(plotted):
    records = [sample(0, adc=(990, 30_100), dac=(2012, 60)), sample(2, stinger=1)]
    records += [sample(8, fault=4), sample(10, fault=4), ("end", 11, {"warning": "unfit"})]
    axes, data = plotted(records, "--columns", "demand2", decimation=2, estimators=[DKF])
    assert list(axes) == [
        "sensor (mm)", "sensor 2 (m/s2)", "actuator (V)", "actuator 2 (V)", "frequency (Hz)",
        "damping ratio", "static gain", "demand2", "supervisor",
    ]  # fmt: skip
    assert_allclose([each.lines[0].get_ydata()[0] for each in axes.values()],
                    [5, 1.99, -3, -5, 7, 0.03, -0.4, 0, 0])  # fmt: skip
    first = axes["sensor (mm)"]
    assert_allclose(first.lines[0].get_data(), [TS * np.r_[0, 2, 8, 8, 10], [5, 0, np.nan, 0, 0]])
    notes = [(each.get_text(), each.xy[0]) for each in first.texts]
    assert notes == [("strike", 2 * TS), ("sensor railed", 8 * TS)]
    assert values(axes["sensor 2 (m/s2)"])[1:3] == [[-3, -3], [7, 7]]
    assert data["warnings"] == ["unfit"]


def test_an_estimator_with_no_frequency_has_its_states_drawn(plotted):
    axes, _ = plotted([sample(0, [4, 5, 6]), sample(1, [4, 7, 8])], estimators=[KALMAN])
    assert list(axes)[4:] == ["state_0", "state_1", "supervisor"]
    assert values(axes["state_1"]) == [[6, 8]]


def test_true_motion_is_in_millimetres_and_an_estimate_is_framed_without_its_wild_start():
    ones = np.ones(100)
    columns = {"time_s": np.arange(100), "tip": 0.002 * ones, "free_tip": 0.005 * ones}
    columns |= {"frequency_hz": np.r_[900, 8 * ones[1:]], "true_frequency_hz": 10 * ones}
    columns |= {"static_gain": -5 * ones}
    axes = by_label(run_chart("", columns)[0])
    assert [each[0] for each in values(axes["true tip (mm)"])] == [2, 5]
    assert [each[-1] for each in values(axes["frequency (Hz)"])] == [8, 10]
    assert axes["frequency (Hz)"].get_ylim() == (-2, 12)
    assert axes["static gain"].get_ylim() == (-6, 1)


def test_a_long_run_keeps_its_peaks_and_each_tone_its_own_panel():
    time, y = 2 + np.arange(40_003) / 1000, np.zeros(40_003)
    y[[12_345, 30_001, 30_002]] = 7, -3, np.nan
    tone = {"frequency_hz": 20, "uncontrolled": 6, "amplitude": 0.5, "volts": 2}
    columns = {f"tone2_{name}": np.full(len(y), float(value)) for name, value in tone.items()}
    axes = by_label(run_chart("", columns | {"time_s": time, "y": y}, ["g", "mm"])[0])
    when, drawn = axes["sensor (g)"].lines[0].get_data()
    assert len(drawn) < 10_000 and (drawn.max(), drawn.min()) == (7, -3)
    assert when[[drawn.argmax(), drawn.argmin()]] == pytest.approx([14.345, 32.001], abs=0.011)
    shown = [
        (set(line.get_ydata()), line.get_linestyle())
        for label in ("tones (Hz)", "tones (g)", "tones (V)")
        for line in axes[label].lines
    ]
    assert shown == [({20}, "-"), ({6}, "--"), ({0.5}, "-"), ({2}, "-")]
    (low, high), (_, top) = axes["tones (g)"].get_ylim(), axes["tones (Hz)"].get_ylim()
    assert low < 0.006 and 6 < high < 60 and 20 < top < 30
