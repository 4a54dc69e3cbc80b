"""Which files a deploy writes, in what order, and the room that it needs. They are made up here."""

import json

import pytest

from stillbeam_host import rig
from stillbeam_host.board import drive, storage
from stillbeam_host.board.packaging import flash, package
from stillbeam_host.board.plan import Plan
from stillbeam_host.errors import UserError


def contents(**sizes):
    manifest = json.dumps({"files": [*sizes, "installed.json"]}).encode()
    files = {f"stillbeam/{name}": name.encode() * size for name, size in sizes.items()}
    return files | {"stillbeam/installed.json": manifest}


class Drive(storage.DriveStorage):
    free = 1 << 20

    def __init__(self, root):
        super().__init__(root)
        self.steps = []

    def free_bytes(self):
        return self.free

    def replace(self, path, content):
        self.steps.append(f"+{path.rpartition('/')[2]}")
        super().replace(path, content)

    def remove(self, paths):
        self.steps += [f"-{path.rpartition('/')[2]}" for path in paths if self.read(path)]
        super().remove(paths)


@pytest.fixture
def used(tmp_path):
    Plan(Drive(tmp_path), contents(a=600, b=1500, c=2000), {"main.py": ["go()"]}).carry_out()
    return Drive(tmp_path)


def test_only_what_changed_is_written_and_only_behind_the_gate(used):
    plan = Plan(used, contents(a=600, b=1501, d=1), {"boot.py": ["off()"], "main.py": []})
    installed = plan.carry_out(lambda: used.steps.append("reset"))
    assert " ".join(used.steps) == (
        "+__init__.py reset -c -b +installed.json +b +d +boot.py -main.py -__init__.py"
    )
    assert installed == (4, (2 + 3 + 1 + 1) * 512, ["lib/stillbeam/c"])


def test_a_full_drive_loses_the_old_files_first_to_make_room_for_the_gate(used):
    used.free = 511
    Plan(used, contents(a=600, b=1), {}).carry_out()
    assert used.steps[:3] == ["-c", "-b", "+__init__.py"]


def test_the_same_files_are_left_alone_unless_the_gate_was_left_closed(used):
    same = contents(a=600, b=1500, c=2000)
    Plan(used, same, {"main.py": ["go()"]}).carry_out()
    assert not used.steps
    used.replace("lib/stillbeam/__init__.py", b"raise ImportError")
    Plan(used, same, {}).carry_out()
    assert used.read("lib/stillbeam/__init__.py") is None


def test_the_room_needed_counts_what_goes_the_gate_and_one_draft(used):
    # 20 blocks come, with the list, a script, the gate and a draft; 4 go, with the old list.
    new, scripts = contents(a=600, b=1500, d=20 * 512), {"boot.py": ["off()"]}
    used.free = 19 * 512
    assert Plan(used, new, scripts).obstacle is None
    used.free = 16 * 512
    with pytest.raises(UserError, match=r"is 1\.5 KB too full"):
        Plan(used, new, scripts).carry_out()
    assert not used.steps


def test_a_blank_board_needs_its_folders_too(tmp_path):
    files, blank = contents(**dict.fromkeys("abcde", 513)), Drive(tmp_path)
    # Ten blocks, the list, two folders, the gate, a draft, and one for six long names.
    blank.free = needed = 16 * 512
    assert flash.peak_bytes(files) == needed and Plan(blank, files, {}).obstacle is None
    assert flash.too_large(files, needed, "X") is None
    assert "needs 8.0 KB of flash, and an empty X has 7.5 KB" in flash.too_large(files, 7680, "X")
    blank.free -= 1
    assert Plan(blank, files, {}).obstacle
    assert (flash.folder_bytes(4096), flash.on_disk([0, 1, 4096, 4097], 4096)) == (8192, 16_384)


def test_a_list_of_files_cannot_reach_outside_the_package():
    assert package.listed(b'{"files": ["a.mpy", "../../main.py"]}') == ["stillbeam/a.mpy"]
    assert not [name for each in (None, b"{", b"[]", b"{}") for name in package.listed(each)]


def test_our_lines_replace_our_earlier_ones_and_leave_the_users():
    script = b"\xef\xbb\xbfold()  # stillbeam\r\nmine()  # stillbeam rocks\r\nlast()"
    assert package.our_lines(script) == ["old()"]
    wanted = b"a()  # stillbeam\nb()  # stillbeam\nmine()  # stillbeam rocks\r\nlast()"
    assert package.with_lines(script, ["a()", "b()"]) == wanted
    assert package.with_lines(b"\xef\xbb\xbfmine()", []) == b"\xef\xbb\xbfmine()"


BRIDGE = {"type": "H-bridge", "pins": ["GP14", "GP15"], "supply_volts": 6, "limits": 3}
FILTERED = {"type": "PWM", "pin": "GP2", "gain": 10, "offset": 1.65, "limits": 3}
SECOND_DAC = {"pin": "PA5", "gain": 10, "offset": 1.5, "limits": 3}
LOW = "OUT, value=0"


@pytest.mark.parametrize(
    ("board", "actuators", "modes"),
    [
        ("RPI_PICO", [BRIDGE, FILTERED], {13: LOW, 20: LOW, 14: LOW, 15: LOW, 2: "IN"}),
        (
            "STM32F4DISC",
            [SECOND_DAC, FILTERED | {"pin": "PB0"}],
            {"machine.Pin.cpu.E8": LOW, "machine.Pin.cpu.E7": LOW}
            | {"machine.Pin.cpu.E3": "OUT, value=1"},
        ),
    ],
)
def test_boot_py_puts_each_output_in_its_safe_state(board, actuators, modes):
    chosen = rig.from_table(rig.default_table(board) | {"actuator": actuators})
    assert sorted(package.boot_lines(chosen)) == sorted(
        f"import machine; machine.Pin({pin}, machine.Pin.{mode})" for pin, mode in modes.items()
    )


@pytest.mark.parametrize(("actuators", "warned"), [([BRIDGE], 0), ([BRIDGE, FILTERED], 1)])
def test_only_bridges_need_no_enable_pin(actuators, warned):
    table = rig.default_table("RPI_PICO") | {"actuator": actuators}
    del table["enable_pin"]
    assert len(package.warnings(rig.from_table(table))) == warned


def test_on_a_drive_the_lines_go_to_the_program_that_circuitpython_runs(tmp_path):
    keys = {"firmware": "circuitpython"}
    chosen = rig.from_table(rig.default_table("ADAFRUIT_F405_EXPRESS") | keys)
    own = {"code.py": "old()  # stillbeam\n", "main.txt": "first()\n", "main.py": "second()\n"}
    for name, text in (own | {"settings.toml": "CIRCUITPY_HEAP_START_SIZE=77824 # mine"}).items():
        (tmp_path / name).write_text(text)
    drive.deploy(tmp_path, contents(a=1), chosen, True)
    found = {path.name: path.read_text() for path in tmp_path.glob("*.*")}
    assert "loop.run()" in found.pop("main.txt")
    assert found == {
        "main.py": "second()\n",
        "settings.toml": "CIRCUITPY_HEAP_START_SIZE=77824 # mine",
    }
