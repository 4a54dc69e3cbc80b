"""The supervisor's decisions at the end of a cycle, with `if`s and with its numbers written out.

The equations cannot branch, which hides slips in them. Tests follow both from random states.
"""

ON, TESTING, RELEARNING, ON_TRIAL, OFF = range(5)
CLIPPED, SHOOK, AMPLIFIED, MISMATCHED = 1, 2, 3, 4
IDLE, AT_REST, GENTLE, HARD, SATURATED = 0.005**2, 0.05**2, 0.1**2, 0.3, 0.48
LOUD, ONE_DB, SLOW = (20 / 4096) ** 2, 1.26, 1 / 8


def near(a, b, factor):
    return b / factor < a < b * factor


def calibrated_overwork(s, busy, hard):
    added = SLOW * s.mismatch if busy else 0
    if hard and s.state == ON_TRIAL:
        added = max(added, 0 if s.mismatch < min(s.tones, 1) else 1)
    elif hard:
        added = max(added, s.mismatch)
    if s.work > GENTLE and s.cycle > 4:
        added = max(added, SLOW)
    if s.work > HARD:
        added = max(added, s.work * min(max(s.failures, 0.25), 1))
    return added * max(s.cycle, 1), s.mismatch / 128, s.mismatch / 8


def guessed_overwork(s, busy, hard):
    steady = near(s.level, s.driven_level, 1.15)
    likely = min(s.mismatch + steady, 1)
    added = 1 if hard else min(max(likely * s.work / HARD, SLOW), 1) if busy else 0
    unhelped = s.work > 0.75 or (steady and s.level > s.baseline / 4)
    return added, max(s.mismatch, unhelped) / 4, max(likely / 2, SLOW)


def overwork(s, offers):
    busy = s.excite_left <= 0 and (s.work > GENTLE or (s.work > IDLE and s.level > LOUD))
    hard = s.work > SATURATED * min(s.reach**2, 1) or (s.clipped and s.work > IDLE)
    rule = calibrated_overwork if offers.calibrated else guessed_overwork
    added, if_unchanged, if_changed = rule(s, busy, hard)
    forced = s.level < ONE_DB * s.baseline and not s.clipped and not s.misfit
    if forced and (s.work < SATURATED or s.level > s.baseline / 30):
        added = min(added, if_unchanged if near(s.level, s.usual_level, 1.5) else if_changed)
    return added if added > 0 else -SLOW


def drive(s, offers):
    fell, lower = s.level < s.highest / 4 and s.work < SATURATED, s.level < 0.9 * s.lowest
    if fell or s.level > s.highest:
        s.highest = s.lowest = s.level
    elif lower:
        s.lowest = s.level
    s.clipped_grace = max(s.clipped_grace - 1, 0) if s.clipped else 0
    s.overwork = max(s.overwork + (-1 if lower else overwork(s, offers)), 0)
    if fell or s.clipped_grace:
        s.overwork = 0
    s.counted += 1
    s.usual_level += (0.5 if s.counted < 12 else 0.004) * (s.level - s.usual_level)

    rests = s.work < AT_REST
    relieved = s.worked and (rests or fell)
    if rests and s.worked:
        s.worked, s.block = 0, 3
        if s.state != ON_TRIAL:
            s.failures = max(s.failures - 0.25, 0)
    if s.work > GENTLE:
        s.worked = 1
    if rests:
        s.baseline *= 0.7
    if relieved and not offers.calibrated:
        s.proven = 1
    s.driven_level = (s.driven_level + s.level) / 2
    s.driven_power = (s.driven_power + s.tested_power) / 2

    if max(s.overwork, s.tone_alarm, s.strayed * offers.calibrated) >= s.allowance:
        s.state, s.counted = TESTING, 0
    elif relieved or (s.counted > 12 and 2 * s.driven_level < s.baseline):
        s.state = ON
    s.paused_level, s.hidden = s.level, s.clipped
    s.block_sum = s.votes = s.falls = s.last_block = 0


def vote(s):
    s.counted += 1
    s.block_sum += s.tested_power
    whole, mean, change = s.counted >= s.block, s.block_sum / s.counted, 0
    if whole:
        if s.last_block and mean > 0.93 * s.last_block:
            change, s.falls = 1, 0
        elif s.last_block:
            change, s.falls = -0.35, s.falls + 1
        s.last_block, s.counted, s.block_sum = mean, 0, 0
    s.votes = max(s.votes + change, 0) if s.falls < 3 else 0
    s.hidden = s.hidden and s.clipped
    if s.hidden:
        s.votes = s.falls = 0
    return mean, whole


def pause(s, offers):
    mean, whole = vote(s)
    rose_into_the_rail = s.clipped > s.hidden and 2 * s.driven_level < s.level < 2 * s.highest
    forced = s.votes > 2.4 or rose_into_the_rail
    gone = whole and mean < s.driven_power / (4 if offers.calibrated else 16)
    own = gone or (s.falls >= 3 and mean < s.driven_power)
    amplified = forced and s.driven_power > ONE_DB**2 * mean
    if forced and offers.calibrated and s.driven_tones and mean > ONE_DB**2 * s.driven_power:
        amplified = True
    s.cause = SHOOK if own or s.revised else AMPLIFIED if amplified else CLIPPED * s.hidden

    s.paused_level = (s.paused_level + s.level) / 2
    if forced:
        s.baseline = s.paused_level if amplified else max(s.paused_level, s.driven_level)
        s.block = min(2 * s.block, 24)
    elif own:
        s.baseline = 0
    if s.revised or own or amplified:
        s.failures += 0.5 if s.revised else 1
        s.state = RELEARNING if offers.adapts else ON_TRIAL
        if offers.cancels and s.machine and s.failures > 1:
            s.withheld = 1
    elif forced:
        s.state = ON
    if s.failures >= 3:
        s.state = OFF
    if s.state != TESTING:
        s.counted = 0
    s.overwork = s.worked = s.probed = 0
    s.highest = s.lowest = s.level


def probe(s, offers):
    s.probed += s.cycle
    s.highest = s.lowest = s.level
    done, refuted = s.probed > 16, offers.calibrated and s.fits < 0 and not s.relearnt
    if offers.calibrated:
        if done and refuted:
            s.cause = MISMATCHED
        heard = s.probed > 3.5
        settled = s.fits > s.mismatch or (s.relearnt and s.probed > 7 + s.machine)
        done = done or (heard and settled and not s.revised)
        if s.level > 2 * s.paused_level:
            s.probe /= 1.5
        elif heard and not s.fits and not s.relearnt and s.tested_power < 2 * s.last_block:
            s.probe *= 1.5
    if done:
        s.state = OFF if refuted else ON_TRIAL


def consult(s, estimator):
    s.fits, s.revised = estimator.fits, estimator.revisions - s.revisions
    s.revisions = estimator.revisions
    if s.revised:
        s.withheld, s.relearnt = 0, 1
    elif s.connected:
        s.relearnt = 0
    if estimator.tone_count > s.tones and s.work < HARD and s.connected:
        s.baseline, s.known_power = max(s.baseline, s.level), estimator.tone_power
    if s.state == TESTING:
        s.known_power = estimator.tone_power
    s.tones, s.machine = estimator.tone_count, estimator.machine
    if s.connected:
        s.driven_tones = s.tones
    unheld = s.cancelling and s.level > s.baseline / 10 + (5 / 4096) ** 2
    unheld = unheld and estimator.share_left > 0.06
    pure = estimator.residual_power < 0.3 * estimator.tone_power
    if unheld and pure and not near(estimator.tone_power, s.known_power, 1.5):
        s.strayed += 0.93 / s.block
    else:
        s.strayed = max(s.strayed - 0.62, 0)
    if not s.connected:
        s.strayed = 0
    saturated = s.tones if s.work > SATURATED else 0
    s.mismatch = min(estimator.mismatch + s.clipped + saturated + estimator.worsened + s.surged, 1)
    failing = s.failing if s.level > s.baseline / 4 else 0
    added = estimator.worsened / 2 + (estimator.undecided + failing) / 8
    s.tone_alarm = max(s.tone_alarm + (3 * added / s.block or -1 / 32), 0) if s.connected else 0
    s.tone_alarm += 3 * s.surged


def ration(s):
    disconnected = s.control_wait or s.excite_left or not s.control
    if s.state != ON:
        s.reach, s.blow_level = 0.18, 2
        return
    if disconnected or (s.level < s.baseline and not s.mismatch):
        s.reach = 2
    elif s.work < AT_REST and s.level < 1.5 * s.driven_level:
        s.reach = 0.18
    s.blow_level = 50 * s.driven_level + ((128 / 4096) ** 2 if s.failures or s.misfit else LOUD)


def judge(s, actuators, estimator, offers):
    samples = s.cycle / s.pace
    s.level, s.work = s.level_sum / samples, max(each.work_sum for each in actuators) / samples
    for each in actuators:
        each.work_sum = 0
    s.tested_power = s.tested_sum / samples if offers.calibrated else s.level
    s.clipped = s.extreme > 0.49
    if offers.calibrated:
        consult(s, estimator)
    else:
        s.mismatch = 1 if s.failures or s.misfit or not s.proven else 0

    s.driving, s.probing, s.pausing = s.connected, s.probe, s.state == TESTING
    s.reconsidering = s.revised if offers.calibrated and s.state == OFF else 0
    if s.connected:
        drive(s, offers)
    elif s.pausing:
        pause(s, offers)
    elif s.probe:
        probe(s, offers)
    elif s.reconsidering:
        s.failures, s.probed = s.failures + 0.5, 0
        s.state = RELEARNING if s.failures < 3 else OFF
    if offers.calibrated and s.surged:
        s.driven_power, s.surged = s.glance_power, 0

    if offers.listens and s.state == RELEARNING and not s.probe:
        estimator.tracking = s.misfit = 0
    s.connected = s.state in (ON, ON_TRIAL)
    s.probe = min(max(s.probe, 0.3), 1) if s.state == RELEARNING else 0
    if s.connected:
        s.fade = min(2 * s.pace, 1)
    elif not offers.calibrated:
        s.fade = 1
    elif s.driving:
        s.fade = 1 if s.mismatch > 0.5 or s.work > SATURATED else s.pace / 2
    if offers.calibrated:
        estimator.probed = s.probe
    if offers.guesses:
        ration(s)
    else:
        s.reach = 2
    s.centring = s.pace / (25 if offers.guesses else 100) if s.work < GENTLE else 0
    s.level_sum = s.tested_sum = s.extreme = s.cycle = 0
