"""The boards' profiles against the manual's tables, and a board that a rig file describes."""

import re

import pytest

from stillbeam_host import rig
from stillbeam_host.errors import UserError
from stillbeam_host.rig.boards import BOARDS, named
from workbench import ROOT

TITLES = {
    "STM32F4 Discovery": ["STM32F4DISC"],
    "Pyboard": ["PYBV11"],
    "NUCLEO-F446RE": ["NUCLEO_F446RE"],
    "Feather F405": ["ADAFRUIT_F405_EXPRESS"],
    "Black Pill": ["WEACT_F411_BLACKPILL"],
    "Pico, Pico 2": ["RPI_PICO", "RPI_PICO2"],
    "ESP32-S3": ["ESP32_GENERIC_S3"],
}
BARE = {"version": 1, "ts": 0.02, "estimator": {"type": "DKF", "frequency_hz": 5}}


def rows(page, heading):
    text = (ROOT / "docs" / page).read_text("utf-8").split(heading)[1].split("\n\n")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()[2:]]


def pins(profile, written):
    return tuple(named(profile, each) for each in written.split(", "))


def test_each_name_of_a_board_has_the_pins_that_the_manual_suggests():
    seen = set()
    for names, sensor, *others, _ in rows("rig.md", "| `board` | Sensor |"):
        for name in re.findall(r"`(\w+)`", names):
            chosen = rig.from_table(BARE | {"board": name, "sensor": {"pin": sensor, "scale": 1}})
            assert chosen.profile.defaults == pins(chosen.profile, ", ".join([sensor, *others]))
            seen.add(chosen.board)
    assert seen == set(BOARDS)


def test_each_board_has_the_buses_and_the_bridge_of_the_manual():
    table = rows("wiring.md", "| Board | SPI: SCK")
    assert [row[0] for row in table] == list(TITLES)
    for title, spi, i2c, bridge in table:
        for profile in map(BOARDS.get, TITLES[title]):
            for buses, written in ((profile.spi, spi), (profile.i2c, i2c)):
                listed = [each.split(": ") for each in written.split("; ")]
                assert list(buses.items()) == [(int(n), pins(profile, p)) for n, p in listed]
            assert profile.bridge == pins(profile, bridge)
            assert not set(profile.free) & set(profile.taken)


def test_each_board_has_the_firmware_and_the_flash_of_the_manual():
    for names, _, oldest, flash, _ in rows("board.md", "| Board | Engine | Oldest"):
        size = float(flash.split()[0]) * (1024 if "KB" in flash else 1e6)
        for profile in map(BOARDS.get, re.findall(r"`(\w+)`", names)):
            assert "{}.{}".format(*profile.oldest) == oldest
            assert profile.flash_bytes == pytest.approx(size, rel=0.05 * ("MB" in flash))


def test_each_board_has_its_timer_its_engine_and_its_longest_watchdog():
    found = [rig.from_table(rig.default_table(name)) for name in BOARDS]
    assert [(each.timer, each.engine, each.longest_watchdog_s) for each in found] == [
        *[(7, "thumb", 32)] * 4,
        (11, "thumb", 32),
        (-1, "scalar", 8),
        (-1, "thumb", 8),
        (0, "scalar", 32),
    ]
    feather = rig.default_table("ADAFRUIT_F405_EXPRESS") | {"firmware": "circuitpython"}
    chosen = rig.from_table(feather)
    assert (chosen.engine, chosen.longest_watchdog_s) == ("scalar", 0)
    with pytest.raises(UserError, match="watchdog needs MicroPython"):
        rig.from_table(feather | {"guards": {"watchdog_s": 3}})


def test_a_pin_that_the_firmware_drives_serves_only_a_dac_behind_an_enable_pin():
    table = rig.default_table("NUCLEO_F446RE")
    table["actuator"][0]["pin"] = "D13"
    assert rig.from_table(table | {"enable_pin": "pa08"}).actuators[0].pin == "PA5"
    with pytest.raises(UserError, match="PA5 is no free output pin"):
        rig.from_table(rig.default_table("NUCLEO_F446RE") | {"enable_pin": "PA5"})
    del table["enable_pin"]
    with pytest.raises(UserError, match="drives PA5 from rail to rail for its LED"):
        rig.from_table(table)


def described(pin="a0", **board):
    return rig.from_table(BARE | {"board": board, "sensor": {"pin": pin, "scale": 2}})


def test_every_key_of_a_described_board_reaches_its_profile():
    chosen = described(
        name="Mine",
        pins=["d2", "D3"],
        adc_pins=["A0"],
        adc_bits=10,
        march="armv7emsp",
        megahertz=120,
        heap_kb=150,
        spi={"bus": 3, "mosi": "D11", "sck": "D13", "miso": "D12"},
        i2c={"bus": 1, "sda": "A4", "scl": "A5"},
    )
    profile = chosen.profile
    assert (chosen.board, chosen.engine, chosen.longest_watchdog_s) == ("Mine", "thumb", 0)
    assert (profile.free, profile.chip.hz, profile.heap_bytes) == (
        ["d2", "D3", "A0"],
        12e7,
        153_600,
    )
    assert (profile.spi, profile.i2c) == ({3: ("D13", "D12", "D11")}, {1: ("A5", "A4")})
    assert chosen.sensors[0][:4] == ("A0", 10, 6.6 / 1024, 512)


def test_a_described_board_takes_the_rest_from_the_one_that_it_is_like():
    like, pico = described("GP26", like="PICO2"), BOARDS["RPI_PICO2"]
    assert like.board == "your board" and like.profile == pico._replace(machine="", taken={})
    assert described("GP26", like="PICO2", march="none").profile.chip.architecture is None
    assert described(adc_pins=["A0"]).engine == "scalar"


@pytest.mark.parametrize(
    ("board", "cause"),
    [
        ({"like": "PYBV11", "adc_pins": ["PA1"]}, "the same on every board"),
        ({"adc_pins": ["A0"], "adc_bits": 17}, "from 8 to 16, not 17"),
        ({"adc_pins": "A0"}, "must be a list of names"),
        ({"pins": ["A0"]}, "no free ADC pin"),
        ({"adc_pins": ["A0"], "i2c": {"scl": "A5", "sda": "A4"}}, "bus is missing"),
        ({"like": "ESP32_S3", "pins": ["GPIO49"]}, "no pin GPIO49"),
    ],
)
def test_a_wrong_description_is_refused(board, cause):
    with pytest.raises(UserError, match=cause):
        described(**board)
