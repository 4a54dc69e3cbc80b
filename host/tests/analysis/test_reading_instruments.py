"""UFF, TDMS and oscilloscope exports, and files that are not recordings."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.io
from nptdms import ChannelObject, TdmsWriter

from stillbeam_host.analysis.recordings.reader import read
from stillbeam_host.errors import UserError
from synthetic import decay

TS, COUNT = 0.001, 1200
Y = decay(TS, COUNT, 25, 0.01)
HERTZ = np.arange(130) * 1.5625
RESPONSE = 1 / (1 - (HERTZ / 50) ** 2 + 0.1j * HERTZ / 50)


def uff(values, name="Tip", binary=False, step=TS, kind=1, axis=(17, "s"), node=1):
    """Data set 58, by the format's fixed columns."""
    numbers = np.asarray(values).view(float)
    mark = f"    58b{1:6}{2:6}{11:12}{4 * len(numbers):12}{0:6}{0:6}{0:12}{0:12}"
    lines = ["    -1", mark if binary else "    58", name, *["NONE"] * 4]
    lines.append(f"{kind:5}{0:10}{0:5}{0:10} {'NONE':10}{node:10}{3:4} {'NONE':10}{0:10}{0:4}")
    form = 5 if np.iscomplexobj(values) else 2
    lines.append(f"{form:10}{len(values):10}{1:10}{0:13.5E}{step:13.5E}{0:13.5E}")
    for code, unit in (axis, (12, "m/s2"), (0, "NONE"), (0, "NONE")):
        lines.append(f"{code:10}{0:5}{0:5}{0:5} {'NONE':20} {unit:20}")
    rows = ("".join(f"{x:13.5E}" for x in numbers[at : at + 6]) for at in range(0, len(numbers), 6))
    body = numbers.astype("<f4").tobytes() if binary else ("\n".join(rows) + "\n").encode()
    return ("\n".join(lines) + "\n").encode() + body + b"    -1\n"


def tdms(path, **channels):
    with TdmsWriter(str(path)) as writer:
        writer.write_segment([ChannelObject("run", n, *each) for n, each in channels.items()])


def column(form):
    return "".join(form.format(k=k, y=y) for k, y in enumerate(Y))


WRITERS = {
    "ascii.uff": lambda path: path.write_bytes(uff(Y)),
    "binary.uff": lambda path: path.write_bytes(uff(Y, binary=True)),
    "milliseconds.unv": lambda path: path.write_bytes(uff(Y, step=1, axis=(17, "ms"))),
    "spaced.uff": lambda path: path.write_bytes(uff(Y).replace(b"\n", b" \r\n")),
    "wide.uff": lambda path: path.write_text(uff(Y).decode(), "utf-16"),
    "beside_its_spectrum.uff": lambda path: path.write_bytes(uff(RESPONSE, kind=4) + uff(Y)),
    "waveform.tdms": lambda path: tdms(path, tip=(Y, {"wf_increment": TS})),
    "microseconds.tdms": lambda path: tdms(
        path, tip=(Y, {"wf_increment": 1000.0, "wf_xunit_string": "us"})
    ),
    "timed.tdms": lambda path: tdms(path, time_s=(np.arange(COUNT) * TS,), tip=(Y,)),
    "rigol.csv": lambda path: path.write_text(
        "X,CH1,Start,Increment,\nSequence,Volt,-1.0e-01,1.000000e-03\n" + column("{k},{y:.5e},\n")
    ),
    "rigol_dho.csv": lambda path: path.write_text(
        "CH1V,t0 =-1.0e-01, tInc = 1.000000e-03,\n" + column("{y:.5e},,\n")
    ),
    "siglent.csv": lambda path: path.write_text(
        "Record Length,Analog:1200\nSample Interval,CH1:1.0E-03\nIndex,CH1\n" + column("{k},{y}\n")
    ),
    "keysight.csv": lambda path: path.write_text(
        "Points:,1200\nXInc:,1.0E-03\nXOrg:,-0.1\nData:,\n" + column("{y:.5e}\n")
    ),
    "same_time_twice.mat": lambda path: scipy.io.savemat(
        path,
        {"Sample_rate": 1000.0, "a": Y, "b": 0 * Y}
        | dict.fromkeys(("Data1_time_a", "Data1_time_b"), np.arange(COUNT) * TS),
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_opens_with_no_options_whatever_its_extension(tmp_path, name):
    WRITERS[name](tmp_path / name)
    recording = read((tmp_path / name).rename(tmp_path / "a.dat"))
    assert recording.ts == pytest.approx(TS)
    assert recording.output_and_input(None, None)[0].values == pytest.approx(Y, abs=1e-5)
    assert recording.warnings == []


@pytest.mark.parametrize("name", ["ascii.uff", "binary.uff", "rigol.csv"])
def test_the_answer_comes_with_the_sample_time_of_the_header(stillbeam, tmp_path, name):
    WRITERS[name](tmp_path / name)
    found = stillbeam("identify", name, "--no-figure").data
    assert (found["frequency_hz"], found["damping_ratio"]) == pytest.approx((25, 0.01), rel=0.002)
    assert (found["output"], found["sensor"]) == (
        ("CH1", None) if name == "rigol.csv" else ("Tip", "acceleration")
    )


def test_channels_are_chosen_by_name(tmp_path):
    path = tmp_path / "a.uff"
    path.write_bytes(uff(Y, "Test") + uff(-Y, "Test", node=2) + uff(Y, "Slow", step=2 * TS))
    with pytest.raises(UserError, match=r"different sample times, node 1\+Z .*Slow \(0.002 s\)"):
        read(path)
    assert read(path, wanted="slow").ts == 2 * TS
    output, input_ = read(path, wanted="node 2+Z").output_and_input("node 2+Z", "node 1+Z")
    assert output.values == pytest.approx(-input_.values)


def test_each_tdms_channel_has_its_own_unit_and_an_increment_of_one_is_none(tmp_path):
    said = {"wf_increment": 1.0}
    tdms(tmp_path / "a", a=(Y, said | {"unit_string": "g"}), force_N=(-Y, said))
    with pytest.raises(UserError, match="states no sample time"):
        read(tmp_path / "a")
    assert [each.unit for each in read(tmp_path / "a", ts=TS).output_and_input("1", "2")] == [
        "g",
        "N",
    ]


def test_a_cut_file_is_said_to_be_so(tmp_path, refusal):
    for name in ("ascii.uff", "binary.uff", "waveform.tdms"):
        WRITERS[name](path := tmp_path / name)
        path.write_bytes(path.read_bytes()[:-800])
    assert "cut short" in refusal("identify", "ascii.uff")
    assert "cut short" in refusal("identify", "binary.uff")
    assert "cut short" in read(tmp_path / "waveform.tdms").warnings[0]


def table(path, names, *columns):
    np.savetxt(path, np.transpose(columns), delimiter=",", header=names, comments="")


NO_RECORDINGS = {
    "spectrum.csv": ("a spectrum", lambda p: table(p, "freq,psd_x", HERTZ, abs(RESPONSE))),
    "bode.csv": (
        "a frequency response",
        lambda p: table(p, "x (Hz),size,phase", 1.05**HERTZ, abs(RESPONSE), np.angle(RESPONSE)),
    ),
    "complex.mat": (
        "a frequency response",
        lambda p: scipy.io.savemat(p, {"H": RESPONSE, "settings": [1.0, 2, 3]}),
    ),
    "response.uff": ("a frequency response", lambda p: p.write_bytes(uff(RESPONSE, kind=4))),
    "spectrum.uff": ("a spectrum", lambda p: p.write_bytes(uff(Y, kind=0, axis=(18, "Hz")))),
    "spectrum.tdms": ("a spectrum", lambda p: tdms(p, a=(Y, {"wf_xunit_string": "Hz"}))),
    "axes.npy": ("shape (300, 2, 2)", lambda p: np.save(p, Y.reshape(300, 2, 2))),
    "empty.csv": ("no numbers in y", lambda p: p.write_text("t_s,u,y\n" + column("{k},{y},\n"))),
    "narrow.csv": ("no numbers in y", lambda p: p.write_text("t_s,u,y\n" + column("{k},{y}\n"))),
    "nan.csv": ("y has next to no", lambda p: p.write_text("t_s,u,y\n" + column("{k},{y},nan\n"))),
}


@pytest.mark.parametrize("name", NO_RECORDINGS)
def test_what_is_no_recording_is_refused_as_what_it_is(tmp_path, refusal, name):
    words, write = NO_RECORDINGS[name]
    write(tmp_path / name)
    assert words in refusal("identify", name)


def test_the_frequency_of_a_sweep_is_no_spectrum(tmp_path):
    sweep = np.linspace(5, 50, COUNT)
    table(tmp_path / "a.csv", "freq,time_s,y", sweep, np.arange(COUNT) * TS, Y)
    table(tmp_path / "b.csv", "y,freq", Y, sweep)
    assert read(tmp_path / "a.csv").ts == pytest.approx(TS)
    assert read(tmp_path / "b.csv", ts=TS, time="none").samples == COUNT


def test_a_missing_file_is_refused_before_the_slow_imports(tmp_path):
    script = (
        "import sys; from stillbeam_host.cli import main; main(['identify', 'none.csv']);"
        "print({'scipy.linalg', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=tmp_path)
    assert (b"does not exist" in done.stderr, done.stdout.strip()) == (True, b"set()")
