"""Frequency responses and models, in the forms in which programs save them."""

import json
from pathlib import Path

import numpy as np
import pytest
import pyuff
import scipy.io
from scipy import signal, sparse

from stillbeam_host import rig as rigs
from stillbeam_host.analysis.recordings import formats
from stillbeam_host.analysis.responses import files, state_space, units
from stillbeam_host.analysis.responses.channels import Wanted
from stillbeam_host.analysis.responses.uff import from_functions
from stillbeam_host.errors import UserError
from workbench import EXAMPLES

ONE, FOUR = Wanted(1, 1), Wanted(2, 2)
HZ = np.geomspace(1, 100, 150)
W = 2 * np.pi * HZ
H = 3 * np.exp(-0.025j * W) / (1 - (HZ / 8) ** 2 + 0.04j * HZ / 8)
PATHS = H[:, None, None] * np.array([[1, 2], [3, 4]])
COHERENCE = np.linspace(1, 0.9, len(HZ))
SIZE, DB, RADIANS = np.abs(H), 20 * np.log10(np.abs(H)), np.angle(H)
DEGREES = np.rad2deg(RADIANS)
JOINT = np.r_[np.arange(len(HZ)) == 9, -1]  # two points at one frequency, to either side of H


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(header, *columns):
    separator = ";" if ";" in header else ","
    np.savetxt("f.csv", np.transpose(columns), "%.9g", separator, header=header, comments="")
    return Path("f.csv")


def matlab(**variables):
    scipy.io.savemat("f.mat", variables)
    return Path("f.mat")


def numpy(**variables):
    np.savez("f.npz", **variables)
    return Path("f.npz")


def uff(*functions, **keys):
    """Each is (function type, response node, reference node, values)."""
    for kind, node, reference, values in functions:
        ends = {"rsp_node": node, "rsp_dir": 3, "ref_node": reference, "ref_dir": 3}
        said = {"ordinate_axis_units_lab": "m", "orddenom_axis_units_lab": "V"}
        said |= {f"{each}_spec_data_type": 0 for each in ("ordinate", "orddenom")}
        function = {"type": 58, "func_type": kind, "x": HZ, "data": values, "abscissa_spacing": 0}
        function |= {"rsp_ent_name": "", "ref_ent_name": "", "abscissa_spec_data_type": 18}
        pyuff.UFF("f.uff").write_sets(function | ends | said | keys, "add")
    return Path("f.uff")


def parts(*paths):
    return [part for each in paths for part in (each.real, each.imag)]


ONE_PATH = {
    "real and imaginary": lambda: text("frequency_hz,real,imag", HZ, H.real, H.imag),
    "in another order": lambda: text("Im(H),Re(H),f", H.imag, H.real, HZ),
    "camel case": lambda: text("freqHz,realPart,imagPart", HZ, H.real, H.imag),
    "decibels": lambda: text("Frequency (Hz),Magnitude (dB),Phase (°)", HZ, DB, DEGREES),
    "a reference": lambda: text("f [kHz],H [dB re 1 mm/V],H [deg]", HZ / 1e3, DB, DEGREES),
    "unstated decibels": lambda: text("freq,gain,phase", HZ, DB, DEGREES),
    "unstated radians": lambda: text("omega,|H|,angle", W, SIZE, RADIANS),
    "unwrapped radians": lambda: text("freq_rad_s,mag,phase_rad", W, SIZE, np.unwrap(RADIANS)),
    "downwards": lambda: text("Hz,amplitude,phase_rad", *np.array([HZ, SIZE, RADIANS])[:, ::-1]),
    "two traces": lambda: text(
        "Frequency (Hz);Trace 1: Gain: Magnitude (dB);Trace 2: Gain: Phase (°)", HZ, DB, DEGREES
    ),
    "beside the drive's level": lambda: text(
        "Frequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)",
        *(HZ, 0 * HZ, DB, DEGREES),
    ),
    "complex": lambda: matlab(f=HZ[:, None], H=H[:, None], fs=2048),
    "bode": lambda: matlab(wout=W, mag=SIZE[None, None], phase=np.rad2deg(np.unwrap(RADIANS))),
    "an frd's fields": lambda: matlab(
        g={"Frequency": W, "ResponseData": H[None, None], "FrequencyUnit": "rad/TimeUnit"}
    ),
    "numpy": lambda: numpy(w=W, frf=H),
    "uff": lambda: uff((4, 1, 1, H)),
    "uff in rad/s": lambda: uff((4, 1, 1, H), x=W, abscissa_axis_units_lab="rad/s"),
    "rpm": lambda: text("Frequency (rpm),re,im", 60 * HZ, *parts(H)),
    "from 0 Hz": lambda: text("f,re,im", np.r_[0, HZ], *parts(np.r_[9, H])),
    "joined bands": lambda: text("f,re,im", np.r_[HZ, HZ[9]], *parts(np.r_[H, H[9]] + JOINT)),
}


@pytest.mark.parametrize("name", ONE_PATH)
def test_each_form_gives_the_same_response(name):
    response = files.read_response(ONE_PATH[name](), ONE)
    assert response.hertz == pytest.approx(HZ, rel=1e-5)
    assert response.values[:, 0, 0] == pytest.approx(H, rel=1e-4)


BY_ACTUATOR = PATHS.transpose(2, 1, 0).reshape(4, -1)
SEVERAL_PATHS = {
    "as in a log": lambda: text(
        "f,re_y_u,im_y_u,re_y2_u,im_y2_u,re_y_u2,im_y_u2,re_y2_u2,im_y2_u2,coh_y,coh_y2",
        *(HZ, *parts(*BY_ACTUATOR), COHERENCE**2, COHERENCE),
    ),
    "by two digits": lambda: text(
        "f,H11_re,H11_im,H21_re,H21_im,H12_re,H12_im,H22_re,H22_im,coherence",
        *(HZ, *parts(*BY_ACTUATOR), 100 * COHERENCE),
    ),
    "frequency last": lambda: matlab(f=HZ, H=np.moveaxis(PATHS, 0, -1), coh=COHERENCE),
    "frequency first": lambda: numpy(f=HZ, H=PATHS, coh=np.c_[COHERENCE**2, COHERENCE]),
    "uff": lambda: uff(
        *((4, 7 + s, 1 + a, PATHS[:, s, a]) for s in (1, 0) for a in (1, 0)), (6, 8, 1, COHERENCE)
    ),
}


@pytest.mark.parametrize("name", SEVERAL_PATHS)
def test_paths_go_to_their_sensors_and_actuators(name):
    path = SEVERAL_PATHS[name]()
    response = files.read_response(path, FOUR)
    assert response.values == pytest.approx(PATHS, rel=1e-4)
    assert response.coherence[:, 1, 0] == pytest.approx(COHERENCE, rel=1e-4)
    chosen = files.read_response(path, Wanted(2, 1, ["2", "1"], ["2"]))
    assert chosen.values == pytest.approx(PATHS[:, ::-1, 1:], rel=1e-4)
    with pytest.raises(UserError, match=r"2 outputs and the rig 1 sensor.*--output"):
        files.read_response(path, Wanted(1, 2))


OWN = [COHERENCE**power for power in (1, 2, 3, 4)]
COHERENCES = {
    "coh_y2_u2,coh_y2_u,coh_y_u2,coh_y_u": [[4, 3], [2, 1]],
    "coh_a,coh_b": [[1, 1], [2, 2]],
    "coh_a,coh_b,coh_c": [[3, 3], [3, 3]],
}


@pytest.mark.parametrize("names", COHERENCES)
def test_a_path_has_its_own_coherence_or_its_sensor_s_or_the_least(names):
    header = f"f,re_y_u,re_y2_u,re_y_u2,re_y2_u2,im_y2_u2,im_y_u2,im_y2_u,im_y_u,{names}"
    columns = (*BY_ACTUATOR.real, *BY_ACTUATOR.imag[::-1], *OWN[: names.count("coh")])
    response = files.read_response(text(header, HZ, *columns), FOUR)
    assert response.values == pytest.approx(PATHS)
    assert response.coherence == pytest.approx(COHERENCE[:, None, None] ** COHERENCES[names])


def test_a_uff_path_has_its_own_coherence_before_its_sensor_s():
    paths = [(4, 7 + s, 1 + a, PATHS[:, s, a]) for s in (0, 1) for a in (0, 1)]
    path = uff(*paths, (6, 8, 9, OWN[1]), (6, 8, 2, OWN[2]))
    functions = formats.read_functions(path)
    functions[4]["func_type"] = 26  # a multiple coherence, which pyuff cannot write
    response = from_functions(path, functions, FOUR)
    wanted = COHERENCE[:, None, None] ** [[0, 0], [2, 3]]
    assert response.coherence == pytest.approx(wanted, rel=1e-4)


def test_what_was_taken_for_what_is_said():
    response = files.read_response(SEVERAL_PATHS["as in a log"](), Wanted(2, 1, ["2", "1"], ["u2"]))
    assert response.readings == [
        "the sensors are its y2, y1 (--output)",
        "the actuators are its u2 (--input)",
    ]
    for axis, assumed in (("f", "f is in Hz"), ("w", "w is in rad/s"), ("f_hz", "")):
        response = files.read_response(text(f"{axis},re,im", HZ, *parts(H)), ONE)
        assert (response.assumed_unit, response.readings, response.warnings) == (assumed, [], [])


@pytest.mark.parametrize(
    ("outputs", "cause"), [(["1", "y1"], "names 'y1' twice"), (["3"], "no one output '3'")]
)
def test_a_path_that_is_chosen_twice_or_is_not_there_is_refused(outputs, cause):
    with pytest.raises(UserError, match=cause):
        files.read_response(SEVERAL_PATHS["as in a log"](), Wanted(2, 2, outputs))


def test_a_row_of_paths_is_the_rigs_sensors_or_its_actuators():
    path = matlab(f=HZ, H=PATHS[:, 0])
    assert files.read_response(path, Wanted(3, 1)).values.shape == (len(HZ), 2, 1)
    assert files.read_response(path, Wanted(1, 2)).values.shape == (len(HZ), 1, 2)
    with pytest.raises(UserError, match="which sensor and actuator"):
        files.read_response(path, FOUR)


def test_the_second_sensors_paths_do_not_pass_for_the_firsts():
    path = text("f,re_y2_u,im_y2_u,re_y2_u2,im_y2_u2", HZ, *parts(H, H))
    with pytest.raises(UserError, match="output 2, but not all before it"):
        files.read_response(path, FOUR)
    assert files.read_response(path, Wanted(2, 2, ["y2"])).values.shape == (len(HZ), 1, 2)


UNCLEAR = {
    "needs a magnitude and a phase": lambda: text("f,magnitude", HZ, SIZE),
    "degrees or in radians": lambda: text("f,mag,phase", HZ, SIZE, np.unwrap(RADIANS)),
    "no frequency response: name": lambda: text("a,b,c", HZ, *parts(H)),
    "no frequency response function": lambda: uff((6, 1, 1, COHERENCE)),
    "has complex numbers": lambda: written("f.csv", "f,H\n" + "".join(f"{f},1+2i\n" for f in HZ)),
    "there are 150 frequencies": lambda: matlab(f=HZ, H=H[1:]),
    "linear or in decibels": lambda: text("f,gain,phase", HZ, DB + 60, DEGREES),
    "same frequencies several times": lambda: text("f,re,im", *np.tile([HZ, *parts(H)], 2)),
    "at 10 frequencies": lambda: text("f,re,im", HZ[:10], *parts(H[:10])),
    "different frequencies in": lambda: matlab(f=HZ, w=HZ, H=H),
    "has a negative mag": lambda: text("f,mag,phase_deg", HZ, SIZE - 9 * JOINT[:-1], DEGREES),
    "between 0 and 1": lambda: text("f,re,im,coh", HZ, *parts(H), 1.2 * COHERENCE),
    "input 2, but not all before it": lambda: text(
        "f,re_y_u2,im_y_u2,re_y2_u2,im_y2_u2", HZ, *parts(H, H)
    ),
    "other frequencies in": lambda: uff((4, 1, 1, H)) and uff((4, 1, 2, H), x=2 * HZ),
    "without its phase": lambda: uff((4, 1, 1, SIZE)),
    "2 responses of node 1": lambda: uff((4, 1, 1, H), (4, 1, 1, H), (4, 1, 2, H)),
}


@pytest.mark.parametrize("cause", UNCLEAR)
def test_an_unclear_response_is_refused_with_its_cause(cause):
    with pytest.raises(UserError, match=cause):
        files.read_response(UNCLEAR[cause](), Wanted(1, 2))


def test_a_row_without_a_number_is_left_out_with_a_warning():
    real = np.where(np.arange(len(HZ)) == 40, np.nan, H.real)
    response = files.read_response(text("f,re,im", HZ, real, H.imag), ONE)
    assert response.values[:, 0, 0] == pytest.approx(np.delete(H, 40))
    assert "1 row(s)" in response.warnings[0]


def test_a_stated_unit_converts_only_if_it_is_for_a_volt():
    assert files.read_response(uff((4, 1, 1, H)), ONE).units == [["m/V"]]
    assert files.read_response(text("f,re (g/V),im (g/V)", HZ, *parts(H)), ONE).units == [["g/V"]]
    for header in ("f,H (dB re 1 m/N),phase", "f,db_m_per_N,phase"):
        assert files.read_response(text(header, HZ, DB, DEGREES), ONE).units == [["m/N"]]
    Path("f.uff").unlink()
    force = uff((4, 1, 1, H), orddenom_spec_data_type=13, orddenom_axis_units_lab="NONE")
    assert files.read_response(force, ONE).units == [["m/N"]]
    assert units.factor("m/V", "mm") == pytest.approx(1000)
    assert units.factor("g/V", "m/s²") == pytest.approx(9.81, abs=0.01)
    assert [units.factor(each, "mm") for each in ("m/N", "m/s/V", "")] == [None] * 3


TS = 0.01
A, B = np.array([[0, 1], [-2500, -2.0]]), np.array([[0], [5.0]])
C, D = np.array([[1, 0.1]]), np.array([[0.002]])
E = np.array([[2, 0.5], [-1, 3]])
CONTINUOUS = {"A": A, "B": B, "C": C, "D": D}
ANGLE = np.linspace(0.01, 3, 50)


def discrete(ts):
    return dict(zip("ABCD", signal.cont2discrete((A, B, C, D), ts), strict=False))


def written(name, content):
    Path(name).write_text(content)
    return Path(name)


def in_a_rig():
    model = {name: matrix.tolist() for name, matrix in discrete(TS).items()}
    estimator = {"type": "KalmanFilter", "model": model, "Q": 1, "R": 1}
    rigs.save(rigs.default_table() | {"estimator": [estimator], "controller": []}, Path("m.toml"))
    return Path("m.toml")


MODELS = {
    "continuous": lambda: matlab(**CONTINUOUS),
    "beside the rig's Ts": lambda: matlab(**CONTINUOUS, Ts=TS, E=71e9),
    "a structure": lambda: matlab(sys={"a": sparse.csc_array(A), "b": B, "c": C, "d": D, "Ts": 0}),
    "a descriptor": lambda: matlab(**CONTINUOUS | {"A": E @ A, "B": E @ B, "E": E}),
    "discrete": lambda: matlab(**{f"{k}d": v for k, v in discrete(TS).items()}, Ts=TS),
    "beside a mass": lambda: matlab(**CONTINUOUS, b=0.02, c=2.0),
    "toml": lambda: written(
        "m.toml", "".join(f"{k} = {v.tolist()}\n" for k, v in CONTINUOUS.items())
    ),
    "faster": lambda: numpy(**discrete(TS / 4), dt=TS / 4),
    "slower": lambda: numpy(**discrete(0.013), fs=1 / 0.013),
    "json": lambda: written("m.json", json.dumps({k: v.tolist() for k, v in CONTINUOUS.items()})),
    "a rig": in_a_rig,
}


def model(path, wanted=ONE, ts=None):
    return files.read_model(path, wanted, ts)


def as_read(feedthrough):
    """A tick reads before it writes."""
    held, q = discrete(TS), np.exp(1j * ANGLE)
    pushed = [(C @ np.linalg.solve(z * np.eye(2) - held["A"], held["B"])).item() for z in q]
    return np.array(pushed) + feedthrough / q


@pytest.mark.parametrize("name", MODELS)
def test_each_form_gives_the_same_model(name):
    found = model(path := MODELS[name]())
    seen = state_space.sampled(path, found, TS, 0, ANGLE)
    assert seen[:, 0, 0] == pytest.approx(as_read(D.item()), rel=1e-6)


def test_a_sample_time_can_be_given_where_the_file_has_none():
    assert model(numpy(**discrete(TS), dt=True), ts=0.02).ts == 0.02
    assert model(numpy(A=A / 100, B=B, C=C), ts=0).ts == 0


def test_matlab_states_a_discrete_models_delay_in_samples():
    assert model(matlab(**discrete(TS), Ts=TS, InputDelay=3)).delay_s == pytest.approx(3 * TS)
    assert model(matlab(**CONTINUOUS, InputDelay=0.004, OutputDelay=0)).delay_s == 0.004
    assert model(matlab(**CONTINUOUS, InputDelay=2, OutputDelay=0.5)).delay_s == 2.5
    assert model(matlab(**discrete(TS), Ts=TS, InputDelay=0.025)).delay_s == 0.025
    assert model(matlab(**CONTINUOUS, InputDelay=0)).delay_s is None


def test_a_structure_s_own_sample_time_comes_before_the_script_s_and_a_given_one_before_both():
    path = matlab(Ts=0.5, sys=discrete(TS) | {"Ts": TS})
    assert (model(path).ts, model(path, ts=0.02).ts) == (TS, 0.02)
    assert model(matlab(Ts=0.5, sys=discrete(TS))).ts == 0.5


@pytest.mark.parametrize("ts", [0, TS / 4])
def test_a_delay_of_part_of_a_sample_shares_the_push_between_two_inputs(ts):
    found = model(numpy(**discrete(ts), dt=ts) if ts else numpy(**CONTINUOUS))
    late, whole, q = discrete(0.7 * TS)["B"], discrete(TS), np.exp(1j * ANGLE)
    pushes = [(z, late + (whole["B"] - late) / z) for z in q]
    moved = [(C @ np.linalg.solve(z * np.eye(2) - whole["A"], b) + D / z).item() for z, b in pushes]
    seen = state_space.sampled(Path(), found, TS, 2.3 * TS, ANGLE)
    assert seen.ravel() == pytest.approx(moved / q**2)
    assert np.sort_complex(found.exponents()) == pytest.approx(-1 + np.array([-1j, 1j]) * 2499**0.5)


def test_a_discrete_model_with_a_delay_s_pole_holds_only_at_its_own_rate():
    found = model(numpy(A=[[0.5, 1], [0, 0]], B=[0, 1], C=[1, 0], dt=TS))
    q = np.exp(1j * ANGLE)
    assert state_space.sampled(Path(), found, TS, 0, ANGLE).ravel() == pytest.approx(
        1 / q / (q - 0.5)
    )
    with pytest.raises(UserError, match=r"set the rig's ts to 0\.01"):
        state_space.sampled(Path(), found, 1.5 * TS, 0, ANGLE)


def test_a_models_inputs_and_outputs_are_chosen_by_number():
    path = matlab(A=A, B=np.c_[B, 2 * B], C=np.r_[C, 3 * C], D=0)
    found = model(path, Wanted(1, 1, ["2"], ["2"]))
    assert (found.B.tolist(), found.C.tolist()) == ((2 * B).tolist(), (3 * C).tolist())
    path = matlab(A=A, B=np.c_[B, 2 * B], C=np.r_[C, 3 * C], D=[[1, 2], [3, 4]])
    assert model(path, Wanted(2, 1, ["2", "1"], ["1"])).D.tolist() == [[3], [1]]


BAD_MODELS = {
    "2 inputs and the rig 1 actuator": lambda: matlab(A=A, B=np.c_[B, B], C=C),
    "B in f.mat has the shape .3,., and needs 2 rows": lambda: matlab(A=A, B=np.ones(3), C=C),
    "A in f.npz has the shape": lambda: numpy(A=np.ones((2, 3)), B=B, C=C),
    "finite, real numbers": lambda: numpy(A=A * np.nan, B=B, C=C),
    "is unstable": lambda: numpy(A=-A, B=B, C=C, Ts=0),
    "continuous or discrete": lambda: numpy(A=A / 100, B=B, C=C),
    "several models, with A, Ad": lambda: numpy(A=A, B=B, C=C, Ad=A, Bd=B, Cd=C),
    "E in f.npz is singular": lambda: numpy(**CONTINUOUS, E=np.ones((2, 2))),
    "of 0 or more": lambda: numpy(**CONTINUOUS, OutputDelay=-0.1),
    "A in f.npz must hold finite, real": lambda: numpy(A=A + 1j, B=B, C=C),
    "one delay": lambda: numpy(**CONTINUOUS, InputDelay=[0, 1]),
    "not valid JSON": lambda: written("m.json", "{"),
    "is discrete, and states no sample time": lambda: numpy(**discrete(TS)),
    "as a continuous model": lambda: numpy(**discrete(TS), Ts=0),
    "rows of one length": lambda: written("m.json", '{"A": [[0, 1], [1]], "B": 1, "C": 1}'),
    "700 state": lambda: numpy(A=np.eye(700), B=B, C=C),
    "2,500,000,000 in A": lambda: matlab(A=sparse.eye_array(50_000), B=B, C=C),
    "has 11 MB": lambda: written("m.json", " " * 11_000_000),
    "not a model's file": lambda: written("m.csv", "0,1"),
    "no matrices A, B and C": lambda: EXAMPLES / "rig.toml",
}


@pytest.mark.parametrize("cause", BAD_MODELS)
def test_a_bad_model_is_refused_with_its_cause(cause):
    with pytest.raises(UserError, match=cause):
        model(BAD_MODELS[cause]())
