"""What the window and the strip chart of `record` show of a log that was written by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from stillbeam_host.commands.record import LiveView
from stillbeam_host.live import window
from stillbeam_host.live.recent import Recent
from written_log import HEADER, KALMAN, TS, one_mode, sample, text, tone_fields, with_tone


@pytest.fixture
def growing(tmp_path):
    """Makes a window on a log's header, and a function that adds records and shows a frame."""
    path = tmp_path / "x.log"
    path.touch()

    def begin(**header):
        path.write_text(text(**header))
        canvas = FigureCanvasAgg(Figure(dpi=20))
        canvas.draw = lambda: canvas.callbacks.process("draw_event", None)  # no axes are rendered
        shown, records = window.Window(canvas.figure, Recent(file)), []

        def add(*more):
            records.extend(more)
            path.write_text(text(*records, **header))
            for _ in range(4):  # the spectra and the status are drawn only so often
                shown.frame()
            status = canvas.figure.texts[0]
            return status.get_text(), status.get_color() != "k"

        return shown, add

    with path.open("rb") as file:
        yield begin


def test_the_status_follows_the_control_the_supervisor_the_tones_and_a_fault(growing):
    shown, add = growing()
    waiting = "snapshot", 250, {"loop": {"control": 1, "control_wait": 5}}
    assert add(waiting, sample(250)) == ("1.0 s    no control    7 Hz    damping 0.03", False)
    on = "change", 500, {"loop": {"control_wait": 0, "control": 1}}
    assert add(on, sample(500)) == ("2.0 s    lqr: on    7 Hz    damping 0.03", False)
    heard = "snapshot", 750, {"modes": tone_fields((40, 6, 5, 4), (50, 1, 1, 1))}
    later = sample(750, with_tone(1, 20, 3, 2, 1), estimator=1, controller=1, supervisor=2)
    wanted = "3.0 s    gentle: relearning    9 Hz\ntones at 20 Hz: 3 to 2, 40 Hz: 6 to 5"
    assert add(heard, later) == (wanted, True)
    off = "change", 751, {"loop": {"control": 0}}
    assert add(off, sample(751, supervisor=2))[0].startswith("3.0 s    no control    7 Hz")
    assert add(sample(1000, fault=4)) == ("4.0 s    TRIPPED: sensor railed", True)
    assert [each.get_ylabel() for each in shown.figure.axes] == [
        "sensor\nmm", "sensor 2\nm/s2", "drive\nV", "estimates\nHz", "damping\nratio", "supervisor",
        "amplitude mm", "amplitude m/s2",
    ]  # fmt: skip


def test_control_is_shown_once_its_wait_has_run_out(growing):
    _, add = growing()
    add(("snapshot", 0, {"loop": {"control": 1, "control_wait": 5}}), sample(0))
    assert (
        "lqr: on" in add(("snapshot", 9, {"loop": {"control": 1, "control_wait": 0}}), sample(9))[0]
    )


def test_a_decimated_log_is_drawn_against_seconds_ago_beside_its_spectrum(growing):
    shown, add = growing(decimation=5, estimators=[KALMAN])
    codes = 30_000 + np.round(500 * np.sin(2 * np.pi * 8 * 5 * TS * np.arange(600)))
    add(*(sample(5 * at, [4, 5, 6], (990 - 100 * (at == 549), c)) for at, c in enumerate(codes)))
    first, second, drive, estimates, _, _, spectrum = shown.figure.axes
    ago, y = first.lines[0].get_data()
    assert first.get_xlim() == (-10, 0) and (y.max(), y.min()) == (55, 5)
    assert ago[y.argmax()] == pytest.approx(-1, abs=0.021)
    assert 55 < first.get_ylim()[1] < 110 and -20 < second.get_ylim()[0] < -10
    assert drive.get_ylim() == (-5, 5)  # twenty codes, though nothing moves
    assert [each.get_ydata()[-1] for each in estimates.lines] == [4, 5, 6]
    hertz, decades = spectrum.lines[0].get_data()
    assert (hertz[decades.argmax()], decades.max()) == pytest.approx((8, 1), abs=0.01)
    assert (spectrum.get_xlim()[1], spectrum.get_ylim()) == (25, (-3, 3))


def test_an_axis_closes_in_on_what_has_shrunk_only_after_a_while(growing, monkeypatch):
    shown, add = growing(decimation=5, estimators=[KALMAN])
    tops = []
    for now, at, code in [(100, 0, 0), (101, 5000, 960), (102.9, 5005, 960), (103.1, 5010, 960)]:
        monkeypatch.setattr(window, "time", SimpleNamespace(monotonic=lambda now=now: now))
        add(sample(at, [4, 5, 6], (code, 0)))
        tops.append(shown.figure.axes[0].get_ylim()[1])
    assert tops[0] == tops[2] > 500 and 20 < tops[3] < 40


def test_a_long_trace_keeps_its_peaks_in_stretches_that_move_with_the_samples():
    signal, drawn = np.random.default_rng(0).normal(size=3100), []
    for newest in (3000, 3007):
        rows, values = window._extremes(signal[newest - 2999 : newest + 1], newest)
        drawn.append(set(zip(rows + newest - 2999, values, strict=True)))
    assert len(drawn[0]) <= 600 and len(drawn[0] - drawn[1]) <= 4
    assert (min(values), max(values)) == (min(signal[20:3000]), max(signal[20:3000]))


@pytest.mark.parametrize(("ts", "rows"), [(1, 500), (0.002, 5000), (1e-5, 20_000)])
def test_the_window_holds_ten_seconds_within_bounds(growing, ts, rows):
    assert growing(ts=ts)[0].recent.rows == rows


def test_the_strip_chart_gives_the_peaks_since_its_last_line():
    written = []
    bar = SimpleNamespace(total=0.7, n=0, disable=True, set_postfix_str=lambda *_, **__: None)
    bar.write = lambda line, file: written.append(" ".join(line.split()))
    bar.update = lambda more: setattr(bar, "n", bar.n + more)
    view = LiveView(bar, True)
    for _, at, values in [
        sample(9, one_mode(offset=2), (1012, 0), (2012, 0), supervisor=1),
        sample(49, adc=(998, 0)),
        sample(99, with_tone(1, 20, 3, 2, 1), (994, 0), (1996, 0), estimator=1),
        sample(199, fault=3),
    ]:
        snapshot = 0, {"modes": tone_fields((40, 6, 5, 4))}
        latest = np.array([[at, *values]])
        view(SimpleNamespace(header=HEADER, latest=latest, reached=at + 1, snapshot=snapshot))
    assert written[0] == f"0.20 s |{'#' * 30}| 8 mm 3 V 7 Hz, damping 0.03; supervisor: testing"
    assert written[1].startswith(f"0.40 s |{'#' * 10} | 2.75 mm 1 V 9 Hz")
    assert written[1].endswith("20 Hz: 3 becomes 2 with 1 V; tone at 40 Hz: 6 becomes 5 with 4 V")
    assert written[2].endswith("TRIPPED") and len(written) == 3
    assert_allclose(bar.n, 0.7)
