import json
import random
from types import SimpleNamespace

import pytest

from short_segments import record_in_segments
from stillbeam.runtime.registers import SAMPLE, WRAP
from stillbeam_host.log import lines
from stillbeam_host.log.replay import check as checking
from stillbeam_host.log.replay import segments
from stillbeam_host.log.replay.compare import Outcome
from workbench import record_on_pc, rewritten, wired

EVENTS = [{"at": 3.5, "strike": True}, {"at": 5, "mass": 1.0}, {"at": 5.5, "strike": True}]
ACTIONS = [
    (2.0, lambda loop: loop.part("dkf").tune(drift=1e-3)),
    (3.6, lambda loop: loop.part("lqr").tune(effort=3, limits=(-60, 90))),
]
SUPERVISOR, ADC, DAC, DEMAND, POSITION, CHANGE = 4, 5, 6, 7, 8, 12  # after a sample's number


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "run.log"
    record_in_segments(16, path, wired(EVENTS), 7, "thumb", ACTIONS)
    return path


@pytest.fixture(scope="module")
def usual_log(tmp_path_factory):
    """The same run, in segments of the usual length."""
    path = tmp_path_factory.mktemp("usual") / "run.log"
    record_on_pc(path, wired(EVENTS), 7, "thumb", ACTIONS)
    return path


def altering(sample, column, change):
    def edit(kind, at, text):
        if (kind, at) != ("sample", sample):
            return text
        words = text.split()
        words[column] = f"{change(float(words[column])):.9g}"
        return " ".join(words)

    return edit


def test_the_machine_code_passes_through_changes_of_tuning(stillbeam, usual_log):
    log = usual_log
    status, data, _ = stillbeam("check", log)
    assert (status, data["verified"], data["unverified"], data["complete"]) == (0, 700, 0, True)
    assert "rounding" in data["tolerance"] and 0 < data["typical_tolerance"] < 1e-3
    assert log.read_text().count(" change ") == 2
    assert (data["passed"], data["close_calls"], data["gaps"]) == (True, 0, 0)
    assert data["engine"] == "thumb" and "sample" not in data

    # Late in a segment of the usual length, where the tolerance has grown most.
    status, data, _ = stillbeam(
        "check", rewritten(log, altering(360, POSITION, lambda x: x * 1.002))
    )
    assert (status, data["passed"], data["sample"], data["quantity"]) == (1, False, 360, "position")
    assert data["detail"].startswith("the log has ")


@pytest.mark.parametrize(
    ("sample", "column", "change", "quantity"),
    [
        (470, CHANGE, lambda value: value * 1.002, "change_2"),
        (100, DAC, lambda code: code + 2, "dac"),
        (128, SUPERVISOR, lambda state: state + 1, "supervisor"),
        (395, DEMAND, lambda value: value + 0.5, "demand"),
        (370, ADC, lambda code: code + 1, "position"),
    ],
)
def test_one_altered_value_is_named_even_under_a_sound_checksum(
    stillbeam, log, sample, column, change, quantity
):
    status, data, _ = stillbeam("check", rewritten(log, altering(sample, column, change)))
    assert (status, data["sample"], data["quantity"]) == (1, sample, quantity)


def test_a_change_too_small_to_matter_fails_its_checksum(stillbeam, log, tmp_path):
    text = log.read_text().splitlines(keepends=True)
    at = next(n for n, line in enumerate(text) if " sample 300 " in line)
    text[at] = text[at].replace("\n", "1\n")
    (tmp_path / "x.log").write_text("".join(text))
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["sample"], data["quantity"]) == (1, 300, "checksum")


@pytest.mark.parametrize("record", [" sample 123 ", " snapshot 256 ", " change 200 "])
def test_a_missing_record_is_named(stillbeam, log, tmp_path, record):
    text = log.read_text().splitlines(keepends=True)
    (tmp_path / "x.log").write_text("".join(line for line in text if record not in line))
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["sample"], data["quantity"]) == (1, int(record.split()[1]), "sequence")


def test_a_wrong_sample_is_named_before_later_damage(stillbeam, log, tmp_path):
    wrong = rewritten(log, altering(100, DAC, lambda code: code + 2))
    text = wrong.read_text().splitlines(keepends=True)
    (tmp_path / "x.log").write_text("".join(line for line in text if " sample 600 " not in line))
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["sample"], data["quantity"]) == (1, 100, "dac")


def test_renumbering_does_not_hide_a_missing_sample(stillbeam, log):
    forged = rewritten(log, lambda kind, at, text: None if (kind, at) == ("sample", 77) else text)
    status, data, _ = stillbeam("check", forged)
    assert (status, data["sample"]) == (1, 77)


def with_effort(kinds):
    def edit(kind, at, text):
        return text.replace('"effort":8.0', '"effort":9.0') if kind in kinds else text

    return edit


def test_another_tuning_than_the_header_says_is_named(stillbeam, log):
    status, data, _ = stillbeam("check", rewritten(log, with_effort(["header"])))
    assert (status, data["sample"], data["quantity"]) == (1, 0, "lqr.effort")


def test_another_tuning_in_header_and_snapshots_shows_in_the_samples(stillbeam, usual_log):
    status, data, _ = stillbeam("check", rewritten(usual_log, with_effort(["header", "snapshot"])))
    assert (status, data["quantity"]) == (1, "demand") and data["sample"] < 300


def test_an_altered_covariance_in_a_snapshot_is_named(stillbeam, log):
    def edit(kind, at, text):
        if (kind, at) != ("snapshot", 700):
            return text
        state = json.loads(text)
        name = next(key for key in state["dkf"] if key.endswith(".P"))
        state["dkf"][name][0] *= 2
        return json.dumps(state)

    status, data, _ = stillbeam("check", rewritten(log, edit))
    assert (status, data["sample"]) == (1, 700) and ".P_0" in data["quantity"]


def test_a_glitch_just_before_a_snapshot_passes(stillbeam, tmp_path):
    record_in_segments(16, tmp_path / "x.log", wired([{"at": 5.1, "spike": 8}]), 6, "thumb")
    snapshots = [each for each in lines.read(tmp_path / "x.log") if each.kind == "snapshot"]
    assert max(each.content["loop"]["y"][0] for each in snapshots) > 1e30
    assert stillbeam("check", "x.log").status == 0


def test_it_resumes_after_a_declared_gap(stillbeam, tmp_path):
    _, writer = record_in_segments(16, tmp_path / "x.log", wired(), 8, deaf=lambda now: 2 < now < 4)
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["gaps"], data["verified"] + data["unverified"]) == (0, 1, 800)
    assert 150 < writer.dropped <= data["unverified"] < writer.dropped + 3


def test_a_log_cut_anywhere_passes_up_to_its_last_whole_record(stillbeam, log, tmp_path):
    whole = log.read_bytes()
    cut = whole.index(b" sample 90 ") + 30
    (tmp_path / "x.log").write_bytes(whole[:cut])
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["verified"], data["complete"]) == (0, 90, False)


def test_switching_restarting_and_resetting_are_replayed(stillbeam, tmp_path):
    estimators = [{"type": "DKF", "frequency_hz": 5}, {"type": "EKF", "frequency_hz": 7}]
    controllers = [{"type": "LQR"}, {"type": "LQR", "name": "gentle", "effort": 50}]
    actions = [
        (3.25, lambda loop: loop.use("ekf")),
        (3.6, lambda loop: loop.use("gentle")),
        (4.05, lambda loop: (loop.stop(), loop.start())),
        (4.5, lambda loop: (loop.reset(), loop.start())),
    ]
    plan = wired(EVENTS[:1], estimator=estimators, controller=controllers)
    record_in_segments(32, tmp_path / "x.log", plan, 6, "thumb", actions)
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["verified"]) == (0, 600), data


def test_the_counter_and_the_clock_wrap(stillbeam, tmp_path):
    def near_the_end(loop, world):
        loop._tick.registers[SAMPLE] = WRAP - 100
        world.microseconds = WRAP - 2_000_000

    loop, _ = record_on_pc(tmp_path / "x.log", wired(), 3, prepare=near_the_end)
    assert (loop.counters["samples"], loop.counters["worst_jitter_us"], loop.fault) == (
        199,
        0,
        None,
    )
    assert stillbeam("check", "x.log").data["verified"] == 300


@pytest.fixture(scope="module")
def long_log(tmp_path_factory):
    chance, path = random.Random(5), tmp_path_factory.mktemp("long") / "long.log"
    events = [{"at": at, "strike": chance.uniform(-0.05, 0.05)} for at in range(5, 300, 7)]
    events += [{"at": at, "mass": chance.uniform(0.15, 1)} for at in range(30, 300, 41)]
    loop, _ = record_on_pc(path, wired(events), 300, "thumb")
    assert not loop.fault
    return path


def test_the_tolerance_holds_over_30_000_samples(long_log):
    verdict = checking.check(long_log)
    assert (verdict.mismatch, verdict.verified) == (None, 30_000)
    assert verdict.worst_share < 0.5 and verdict.typical_tolerance < 1e-3


def test_a_long_log_is_read_only_as_far_as_the_batch_in_hand(log, monkeypatch):
    monkeypatch.setattr(checking, "_MOST_LANES", 8)
    forged, read, seen = (
        rewritten(log, altering(150, DAC, lambda code: code + 9)),
        lines.read,
        [],
    )

    def counted(path):
        for record in read(path):
            seen.append(record.sample)
            yield record

    monkeypatch.setattr(lines, "read", counted)
    assert checking.check(forged).mismatch.sample == 150
    assert max(seen) < 300


def test_the_batches_add_up_and_an_overlong_segment_is_replayed_only_in_part(log, monkeypatch):
    monkeypatch.setattr(checking, "_MOST_LANES", 20)
    monkeypatch.setattr(segments, "_LONGEST", 3)
    shares = iter([0.1, 0.3, 0.2])
    judged = checking._judged

    def with_a_close_call(batch, header):
        share = next(shares)
        return judged(batch, header)[0]._replace(worst_share=share, typical=share), 1

    monkeypatch.setattr(checking, "_judged", with_a_close_call)
    found = checking.check(log)
    assert (found.mismatch, found.verified, found.unverified) == (None, 44 * 3, 700 - 44 * 3)
    assert (found.close_calls, found.worst_share, found.typical_tolerance) == (3, 0.3, 0.2)


@pytest.mark.parametrize(
    ("failing", "single", "reconsidered", "close_calls"),
    [([4, 7, None], True, [4, 7], 2), ([4, 7, 7], True, [4, 7], 1), ([4], False, [], 0)],
)
def test_a_segment_gets_one_second_look_and_counts_only_if_that_passes(
    monkeypatch, failing, single, reconsidered, close_calls
):
    outcomes, seen = (Outcome(lane and "wrong", 0, 0, 0, lane or 0) for lane in failing), []
    monkeypatch.setattr(checking, "compare", lambda _: next(outcomes))
    monkeypatch.setattr(checking, "reconsider", lambda _, lane, __: seen.append(lane))
    outcome, count = checking._judged(SimpleNamespace(single_precision=single), {})
    assert (outcome.lane, seen, count) == (failing[-1] or 0, reconsidered, close_calls)


def test_after_a_fault_samples_go_unverified_but_the_dac_must_be_at_neutral(stillbeam, tmp_path):
    record_in_segments(8, path := tmp_path / "x.log", wired([{"at": 0.2, "sensor": "railed"}]), 2)
    rows = [row for each in lines.read(path) if each.kind == "samples" for row in each.content]
    sound = sum(not row[1] for row in rows)
    status, data, _ = stillbeam("check", path)
    assert (status, data["verified"], data["unverified"]) == (0, sound, len(rows) - sound)
    last = len(rows) - 1
    data = stillbeam("check", rewritten(path, altering(last, DAC, lambda code: code + 1))).data
    assert (data["sample"], data["quantity"]) == (last, "dac") and 20 < sound <= last


@pytest.mark.parametrize(
    ("kind", "sample", "words"),
    [("header", 5, "second header"), *((kind, 6, "is for sample 6") for kind in ("gap", "end"))],
)
def test_a_record_out_of_its_place_is_named(stillbeam, log, tmp_path, kind, sample, words):
    start = log.read_bytes().splitlines(keepends=True)[:8]  # up to sample 4
    (tmp_path / "x.log").write_bytes(b"".join(start) + lines.encode(7, kind, sample, {}))
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["sample"], data["complete"]) == (1, 5, False) and words in data["detail"]


def test_a_log_with_no_header_or_no_snapshot_does_not_pass(stillbeam, refusal, log):
    def without(unwanted):
        return rewritten(log, lambda kind, _, text: None if kind == unwanted else text)

    assert stillbeam("check", without("header")).data["quantity"] == "header"
    assert "nothing can be checked" in refusal("check", without("snapshot"))
    assert "give no --model" in refusal("check", log, "--model", log)
