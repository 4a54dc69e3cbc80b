"""What the PC concludes from a board's facts, and how it finds a board. No board runs."""

import contextlib
from types import SimpleNamespace

import pytest

from made_up_board import M0, NO_MACHINE_CODE, PICO, facts_with
from stillbeam import __version__
from stillbeam_host import rig
from stillbeam_host.board import facts, install, link, ports, watchdog
from stillbeam_host.errors import UserError


def default_rig(board="STM32F4DISC", **keys):
    return rig.from_table(rig.default_table(board) | keys)


@pytest.mark.parametrize(
    ("changes", "engines"),
    [
        ({}, ["thumb", "ulab", "scalar"]),
        ({"mpy": M0}, ["ulab", "scalar"]),
        ({"ulab": False}, ["thumb", "scalar"]),
        ({"mpy": NO_MACHINE_CODE, "firmware": "circuitpython"}, ["scalar", "ulab"]),
    ],
)
def test_the_best_engine_comes_first(changes, engines):
    assert facts_with(**changes).engines == engines


def test_the_target_follows_the_chip_and_the_firmware():
    assert facts_with().target()[:5] == ("thumb", "armv7emsp", True, True, "F4DISC with STM32F407")
    assert facts_with(**PICO, inflates=False).target("scalar")[:4] == (
        "scalar",
        "armv6m",
        True,
        False,
    )
    assert facts_with(version="1.23.0").target("ulab").engine == "ulab"


@pytest.mark.parametrize(
    ("changes", "engine", "cause"),
    [
        ({"firmware": "circuitpython"}, None, "deploy to its drive"),
        ({"version": "1.9.4"}, None, "needs MicroPython 1.23 or later, and this is 1.9.4"),
        ({"ulab": False}, "ulab", "needs firmware with ulab: use thumb or scalar"),
        (PICO, "thumb", "needs a Cortex-M4F, M7 or M33: use ulab or scalar"),
    ],
)
def test_an_engine_or_firmware_that_cannot_work_is_refused(changes, engine, cause):
    with pytest.raises(UserError, match=cause):
        facts_with(**changes).target(engine)


@pytest.mark.parametrize(
    ("board", "changes", "engine", "cause"),
    [
        ("STM32F4DISC", {"converters": False}, "thumb", "no machine.Timer"),
        ("STM32F4DISC", {"dac": False}, "thumb", "no pyb.DAC"),
        (
            "STM32F4DISC",
            {"version": "1.26.1"},
            "scalar",
            "needs MicroPython 1.27, and this is 1.26",
        ),
        ("STM32F4DISC", PICO, "scalar", "for STM32F4DISC, but this is a RPI_PICO:"),
        ("RPI_PICO2", PICO | {"machine": "Tiny with RP2040"}, "scalar", 'like = "RPI_PICO"'),
        ("RPI_PICO2", PICO | {"machine": "Tiny with RP2350", "version": "1.25.0"}, "thumb", "1.26"),
        ("STM32F4DISC", {"machine": "Teensy", "platform": "mimxrt"}, "thumb", r"\] table$"),
    ],
)
def test_a_rig_for_another_board_is_refused(board, changes, engine, cause):
    with pytest.raises(UserError, match=cause):
        install.require_board(default_rig(board), facts_with(**changes), engine)


def test_a_real_board_must_keep_time_on_the_engine_that_it_will_use():
    fast = default_rig(ts=0.001)
    install.require_board(fast, facts_with(version="1.23.0"), "thumb")
    install.require_board(fast, facts_with(virtual=True, version="1.27.0"), "scalar")
    with pytest.raises(UserError, match=r"on the scalar engine cannot keep a ts of 0\.001"):
        install.require_board(fast, facts_with(), "scalar")


def test_a_watchdog_that_cannot_wait_for_three_ticks_is_refused():
    slow = default_rig("RPI_PICO2", ts=3, estimator=[{"type": "DKF", "frequency_hz": 0.01}])
    with pytest.raises(UserError, match="cannot wait 9 s"):
        watchdog.for_autostart(slow)


@pytest.mark.parametrize(
    ("changes", "guards", "script", "armed"),
    [
        ({}, {"watchdog_s": 0, "window_s": 1}, b"machine.WDT(timeout=30000)\n", False),
        ({"watchdog": True}, {}, None, True),
        ({}, {"Watchdog_S": 2}, None, True),
        ({}, {}, b"if reset: machine.WDT(timeout=30000)  # stillbeam\n", True),
        (PICO | {"watchdog": True}, {"watchdog_s": 2}, None, False),
    ],
)
def test_any_sign_of_a_watchdog_counts_where_it_outlives_a_soft_reset(
    monkeypatch, changes, guards, script, armed
):
    monkeypatch.setattr(facts, "installed", lambda *_: {"rig": {"Guards": guards, "Timer": 4}})
    monkeypatch.setattr(facts, "read_file", lambda _, path: {"/flash/boot.py": script}[path])
    assert watchdog.may_be_armed(None, facts_with(**changes)) == armed
    assert "Timer(4," in watchdog.feeding_statement(None, facts_with(), rig.chips.STM32F4)


@pytest.fixture
def doctor(stillbeam, monkeypatch):
    """Its status and JSON for those facts, with a rig from that release installed."""

    def run(release=__version__, **changes):
        manifest = release and {"stillbeam": release, "engine": "scalar", "rig": {"ts": 1}}
        board = SimpleNamespace(port="here", run=lambda _: "")
        monkeypatch.setattr(link, "connect", lambda _: contextlib.nullcontext(board))
        monkeypatch.setattr(facts, "probe", lambda _: facts_with(**changes))
        monkeypatch.setattr(facts, "installed", lambda *_: manifest)
        monkeypatch.setattr(install, "prepare", lambda *_: None)
        return stillbeam("doctor")[:2]

    return run


def test_doctor_has_nothing_to_say_of_a_sound_board(doctor):
    status, data = doctor()
    assert (status, data["advice"], data["problems"], data["rig"]) == (0, [], [], {"ts": 1})
    assert (data["engine"], data["engines"][0], data["port"]) == ("scalar", "thumb", "here")
    assert (data["free_flash_bytes"], data["free_heap_bytes"]) == (92_160, 81_920)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"converters": False}, ["needs no timer"]),
        (PICO, ["polled"]),
        ({"machine": "Mine with STM32F405"}, ["no profile"]),
        ({"machine": "linux", "virtual": True}, []),
        ({"ulab": False}, ["no ulab"]),
        ({"usb_drive": True}, ["usb_mode"]),
        ({"fault": "overruns"}, ["tripped (overruns)"]),
        ({"release": "0.1.0"}, ["from Stillbeam 0.1.0"]),
        ({"release": None}, ["no rig is installed"]),
        ({"firmware": "circuitpython"}, ["ends its program", "copies to the drive"]),
    ],
)
def test_doctor_gives_each_piece_of_advice_only_where_it_applies(doctor, changes, words):
    status, data = doctor(**changes)
    assert status == 0 and all(a in b for a, b in zip(words, data["advice"], strict=True))


def test_doctor_wants_30_kb_of_heap_on_a_board_with_no_rig(doctor):
    short = 30 * 1024 - 1
    assert doctor(None, free_heap_bytes=short + 1)[0] == doctor(free_heap_bytes=short)[0] == 0
    status, data = doctor(None, free_heap_bytes=short)
    assert (status, data["engine"], data["rig"]) == (1, "thumb", None)
    assert "30 KB of heap" in data["problems"][0]


@pytest.fixture
def plugged(monkeypatch, tmp_path):
    found = []
    monkeypatch.setattr(ports.tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(ports.list_ports, "comports", lambda: found)
    return lambda device, vid, number=None: found.append(
        SimpleNamespace(device=device, vid=vid, serial_number=number)
    )


def test_a_port_is_named_as_for_mpremote(plugged):
    plugged("first", 1, "AB"), plugged("second", 1, "CD"), plugged("third", 1)
    names = "a0", "u12", "c3", "id:CD", "port:a0", "a0b"
    wanted = ["/dev/ttyACM0", "/dev/ttyUSB12", "COM3", "second", "a0", "a0b"]
    assert list(map(ports.find, names)) == wanted
    assert list(map(ports.lasting_name, ["second", "third"])) == ["id:CD", "port:third"]
    with pytest.raises(UserError, match="serial number EF"):
        ports.find("id:EF")


@pytest.mark.parametrize("vendor", [0xF055, 0x0483, 0x239A, 0x2E8A, 0x303A])
def test_a_known_maker_goes_before_any_other_usb_port(plugged, vendor):
    plugged("built in", None), plugged("adapter", 0x0403)
    assert ports.find(None) == "adapter"
    plugged("board", vendor)
    assert ports.find("auto") == "board"


def test_a_virtual_board_is_found_only_while_its_port_is_there(plugged, tmp_path):
    with ports.announced(str(port := tmp_path / "port")):
        with pytest.raises(UserError, match="no board found"):
            ports.find(None)
        port.touch()
        assert ports.find(None) == str(port)
