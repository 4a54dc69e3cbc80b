/* multi_mode_ekf_equations.py */

#include "dense.h"
#include "multi_mode_ekf.constants"

#define DELAY OPTION_0
#define TAP OPTION_1
#define EXTRAS OPTION_2
#define HUMS OPTION_3
#define TAPS LENGTH(inputs)
/* Without it GCC keeps what it has loaded for a later stage, and so spills it to the stack. */
#define FORGET_LOADS __asm__ volatile("" ::: "memory")

INLINE float above(float ratio) { return clip(8 * (ratio - 1), 0, 1); }

#include "phasors.h"
#include "candidate.h"
#include "actuator.h"
#include "admission.h"
#include "adoption.h"
#include "tone_tracking.h"
#include "tone_search.h"
#include "tone_response.h"
#include "tone_tending.h"

INLINE void look_ahead(Filter *s) {
    EACH(m, MODES) {
        Phasor ahead = plus(GET(s->state, m), scaled(GET(s->static_, m), s->inputs[DELAY]));
        if (DELAY) {
            Phasor pole = GET(s->pole, m);
            float trace = pole.re + pole.re, determinant = squared_size(pole), newer = 0, older = 0;
            BACK(age, DELAY) {
                float next = trace * newer - determinant * older + s->inputs[age];
                older = newer;
                newer = next;
            }
            Phasor pending = {newer - pole.re * older, pole.im * older};
            ahead = plus(times(GET(s->over_delay, m), ahead), times(GET(s->drive, m), pending));
        }
        PUT(s->ahead, m, ahead);
    }
}

INLINE float observe(Filter *s, float y, float step, bool valid) {
    Phasor state[MODES];
    EACH(m, MODES) {
        state[m] = times(GET(s->pole, m), minus(GET(s->state, m), scaled(GET(s->static_, m), step)));
        y -= state[m].re;
    }
    float innovation = s->innovation = valid ? y : 0;
    EACH(m, MODES) PUT(s->state, m, plus(state[m], scaled(GET(s->correction, m), innovation)));
    return y;
}

INLINE void test_the_model(Filter *s, bool valid) {
    float volts = s->notched.input, step = volts - s->last_input, deflection = s->deflection * volts;
    float missed = s->notched.modal - (s->adopted[MODES] - 1) * deflection;
    Phasor reference[MODES];
    s->last_input = volts;
    EACH(m, MODES) {
        reference[m] = times(GET(s->pole, m), minus(GET(s->reference, m), scaled(GET(s->static_, m), step)));
        missed -= reference[m].re;
    }
    if (!valid) missed = 0;
    EACH(m, MODES) PUT(s->reference, m, shifted(reference[m], s->wide[m] * missed));
    s->energy.reference += squared(missed);
    s->energy.lowest += 2 * squared(s->candidate.im[0]);
    s->energy.input += squared(volts);
    if (s->inputs[0] == s->inputs[1]) s->admission.clamped += 1;
    s->total += missed;
    regress(s, missed, valid);
    FORGET_LOADS;
    learn(s, s->notched.modal, step, deflection, valid);
}

INLINE void review_the_tones(Filter *s) {
    EACH(k, EXTRAS) {
        float size = sqrtf(squared_size(GET(s->extra, k))), most = s->extra_most[k];
        if (size > most) PUT(s->extra, k, scaled(GET(s->extra, k), most / size));
    }
    judge_scout(s);
    review(s);
}

INLINE void take_turn(Filter *s) {
    s->elapsed = s->forgetting > 0 ? 1 : s->elapsed + 1;
    s->sending = s->searching;
    s->searching = s->forgetting;
    s->forgetting = s->adopting;
    s->adopting = s->judging;
    s->judging = s->weighing;
    s->weighing = fabsf(s->elapsed + 3 - s->window) < 0.5f;
    float busy = s->sending + s->searching + s->forgetting + s->adopting + s->judging + s->weighing;
    s->tending = s->trackers > 0 ? 1 - busy : 0;
    FORGET_LOADS;
    if (s->tending > 0) tend(s);
    else if (s->forgetting > 0) forget(s);
    else if (s->adopting > 0) adopt(s);
    else if (s->judging > 0) judge(s);
    else if (s->weighing > 0) weigh_actuator(s);
    else if (s->searching > 0) review_the_tones(s);
    else if (s->sending > 0) send_scout(s);
}

void step(Filter *restrict s, const Signals *restrict signals) {
    float y = signals->y[0], u = signals->u[0];
    bool valid = within(fabsf(y) + fabsf(u), LARGEST_SAMPLE);
    if (!valid) {
        s->skipped += 1;
        y = s->offset;
        if (!within(u, LARGEST_SAMPLE)) u = 0;
    }
    float direct = 0;
    EACH(i, TAPS) {
        float older = s->inputs[i];
        direct += s->feedthrough[i] * (s->inputs[i] = u);
        u = older;
    }
    FORGET_LOADS;
    float arriving = s->inputs[DELAY], input_step = arriving - s->inputs[DELAY + 1];

    float offset = s->started > 0 ? s->offset : y;
    y -= offset;
    if (valid) s->started = 1, s->energy.reading += y * y;
    Phasor extra[EXTRAS];
    float hum = 0;
    EACH(k, EXTRAS) {
        extra[k] = times(GET(s->extra_pole, k), GET(s->extra, k));
        extra[k] = plus(extra[k], scaled(GET(s->extra_drive, k), arriving));
        hum += extra[k].re;
    }
    y -= hum;

    float modal = y - direct;
    float missed = observe(s, modal - (s->adopted[MODES] - 1) * (s->deflection * arriving), input_step, valid);
    float limited = clip(s->innovation, -s->hum_limit, s->hum_limit);
    s->valid = valid;
    s->position = y - missed;
    s->offset = offset + (s->offset_gain * limited + s->drift);
    EACH(k, EXTRAS) {
        extra[k].re += s->extra_gain[k] * limited;
        PUT(s->extra, k, extra[k]);
    }
    if (!valid) y -= missed, modal -= missed;
    follow(s, y, modal, arriving, valid);
    FORGET_LOADS;
    listen(s);
    FORGET_LOADS;
    test_the_model(s, valid);
    take_turn(s);
    FORGET_LOADS;
    look_ahead(s);
}
