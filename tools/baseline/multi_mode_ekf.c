/* multi_mode_ekf_equations.py */

#include "dense.h"
#include "multi_mode_ekf.constants"

#define DELAY OPTION_0
#define TAP OPTION_1

#include "addressing.h"
#include "phasors.h"
#include "resonances.h"
#include "channels.h"
#include "tone_tracking.h"
#include "modal_observer.h"
#include "together.h"
#include "candidate.h"
#include "actuator.h"
#include "admission.h"
#include "evidence.h"
#include "adoption.h"
#include "tone_search.h"
#include "tone_response.h"
#include "tone_tending.h"

/* The filters that run on every mode. */
enum { STATE = 1, REFERENCE = 2, OF_READING = 4, OF_INPUT = 8, CANDIDATE = 16, ALL = 31 };

INLINE void take_inputs(Filter *s, const Filter *front, Sample *now, const float *u) {
    bool still = false;
    EACH(a, INPUTS) {
        float *held = s->input[a].held, volts = within(u[a], LARGEST_SAMPLE) ? u[a] : 0, in_tones = 0;
        now->newest[a] = volts;
        EACH(age, TAPS) {
            float older = held[age];
            EACH(i, SENSORS) now->direct[i] += s->sensor[i].feedthrough[a][age] * volts;
            if (age == 0) still |= volts == older;
            if (age == DELAY) now->arriving[a] = volts, now->change[a] = volts - older;
            held[age] = volts;
            volts = older;
        }
        EACH(t, TRACKERS) in_tones += front->tone[t].in_input.re[a];
        now->notched.input[a] = now->arriving[a] - in_tones;
        now->notched_change[a] = now->notched.input[a] - s->last_input[a];
        s->last_input[a] = now->notched.input[a];
    }
    if (still) s->admission.clamped += 1;
    s->energy.input += dot(INPUTS, now->notched.input, now->notched.input);
}

INLINE void take_readings(Filter *s, Filter *front, Sample *now, const Signals *signals) {
    float size = 0;
    EACH(i, SENSORS) size += fabsf(signals->y[i]);
    EACH(a, INPUTS) size += fabsf(signals->u[a]);
    if (!within(size, LARGEST_SAMPLE)) {
        front->skipped += 1;
        return;
    }
    now->valid = 1;
    if (__builtin_expect(s->started <= 0, false)) {
        s->started = 1;
        EACH(i, SENSORS) s->offsets[i] = signals->y[i] * s->scale[i];
    }
    EACH(i, SENSORS) now->y[i] = signals->y[i] * s->scale[i] - s->offsets[i];
    s->energy.reading += energy_of(now->y);
}

INLINE void predict(const Filter *s, Sample *now, Mode *mode, Predicted *next, int m, int filters) {
    if (filters & STATE) predict_state(now, mode, next);
    if (filters & REFERENCE) {
        next->reference = times(mode->pole, minus(mode->reference, WEIGHTED(mode->static_, now->notched_change)));
        subtract_seen(now->missed.reference, mode, next->reference);
    }
    if (filters & OF_READING) subtract_seen(now->missed.of_reading, mode, next->of_reading = times(mode->pole, mode->of_reading));
#ifdef HAS_Mode_of_input
    if (filters & OF_INPUT) subtract_seen(now->missed.of_input, mode, next->of_input = times(mode->pole, mode->of_input));
#endif
    if (filters & CANDIDATE) predict_candidate(s, now, mode, next, m);
}

INLINE void innovate(Filter *s, Filter *front, Sample *now, const Predicted *lowest, int filters) {
    if (filters & STATE) innovate_state(s, front, now);
    if (filters & REFERENCE) {
        float beyond = front->mode[0].adopted[1] - 1, *missed = now->missed.reference;
        EACH(i, SENSORS) {
            missed[i] = (now->notched.modal[i] - deflection(s, i, now->notched.input) * beyond + missed[i]) * now->valid;
            s->total[i] += missed[i];
        }
        s->energy.reference += energy_of(missed);
    }
    if (filters & OF_READING)
        EACH(i, SENSORS) now->missed.of_reading[i] = (now->notched.reading[i] + now->missed.of_reading[i]) * now->valid;
    if (filters & OF_INPUT) {
        if (ONE_PATH) now->missed.of_input[0] = (now->missed.of_input[0] + s->input[0].held[TAP]) * now->valid;
        regress(s, front, now);
    }
    if (filters & CANDIDATE) innovate_candidate(s, front, now, lowest);
}

INLINE void correct(const Sample *now, Mode *mode, const Predicted *next, int m, int filters) {
    if (filters & STATE) correct_state(now, mode, next);
    if (filters & REFERENCE) SET(mode->reference, corrected(mode, next->reference, now->missed.reference));
    if (filters & OF_READING) SET(mode->of_reading, corrected(mode, next->of_reading, now->missed.of_reading));
#ifdef HAS_Mode_of_input
    if (filters & OF_INPUT) SET(mode->of_input, corrected(mode, next->of_input, now->missed.of_input));
#endif
    if (filters & CANDIDATE) correct_candidate(now, mode, next, m);
}

INLINE void run(Filter *s, Filter *front, Sample *now, int filters) {
    Predicted next[MODES];
    FORGET_LOADS;
    EACH_MODE(predict(s, now, mode, &next[m], m, filters))
    innovate(s, front, now, next, filters);
    EACH_MODE(correct(now, mode, &next[m], m, filters))
}

INLINE void review(Filter *s, Filter *front) {
#ifdef EXTRAS
    EACH(k, EXTRAS) {
        float size = sqrtf(squared_size(GET(s->extra, k))), most = s->extra_most[k];
        if (size > most) PUT(s->extra, k, scaled(GET(s->extra, k), most / size));
    }
#endif
    judge_scout(s);
    review_tones(s, front);
    float failed = s->failed;
    EACH_MODE(reopen(mode, failed))
}

/* GCC would halve the odds with each `else`, and then compile the last turns for size. */
INLINE bool is_due(const float *flag) { return __builtin_expect_with_probability(raised(flag), true, 0.1); }

INLINE void take_turn(Filter *s, Filter *front) {
    front->aimed = front->reached = front->tended = 0;
    bool weighing = s->remaining <= 0;
    s->weighing = weighing;
    s->remaining += weighing ? s->window - 1 : -1;
    FORGET_LOADS;
    if (is_due(&s->sending)) {
        send_scout(s);
        EACH_MODE(offer(mode))
        s->sending = 0;
    } else if (is_due(&s->searching)) {
        review(s, front);
        s->searching = 0, s->sending = 1;
    } else if (is_due(&s->aligning)) {
        EACH_MODE(look_ahead(s, mode))
        s->aligning = 0, s->searching = 1;
    } else if (is_due(&s->steadying)) {
        steady(s, front);
        s->steadying = 0, s->aligning = 1;
    } else if (is_due(&s->forgetting)) {
        forget(s, front);
        s->forgetting = 0, s->steadying = 1;
    } else if (is_due(&s->adopting)) {
        adopt(s, front);
        s->adopting = 0, s->forgetting = 1;
    } else if (is_due(&s->judging)) {
        judge(s, front);
        s->judging = 0, s->adopting = 1;
    } else if (is_due(&s->proving)) {
        prove(s, front);
        s->proving = 0, s->judging = 1;
    } else if (weighing) {
        weigh_actuator(s, front);
        s->weighing = 0, s->proving = 1;
    } else if (is_due(&s->tending)) {
        tend(s, front);
        s->tending = 0, front->tended = 1;
    } else if (!ONE_PATH && is_due(&s->reaching)) {
        respond(s, front, false, true);
        s->reaching = 0, s->tending = front->reached = 1;
    } else if (is_due(&s->trackers)) {
        aim(s, front);
        respond(s, front, true, ONE_PATH);
        front->aimed = 1;
        if (ONE_PATH) s->tending = 1;
        else s->reaching = 1;
    }
}

void step(Filter *front, const Signals *signals) {
    Filter *s = anchored(front, offsetof(Filter, energy));
    Sample now = {0};
    take_inputs(s, front, &now, signals->u);
    take_readings(s, front, &now, signals);
    /* Fewer filters at once stay in registers, but several sensors' shapes are best loaded once. */
    if (SENSORS > 1) {
        run(s, front, &now, ALL);
    } else {
        run(s, front, &now, STATE | REFERENCE);
        run(s, front, &now, OF_READING | OF_INPUT);
        run(s, front, &now, CANDIDATE);
    }
    FORGET_LOADS;
    listen(s, &now);
    if (raised(&s->trackers)) follow(s, front, &now);
    take_turn(s, front);
}
