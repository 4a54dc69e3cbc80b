/* tone_tracking.py */

#include "tone_tracking.constants"

#define EACH_TONE(t) EACH(t, LENGTH(tone))

INLINE float bend(Phasor phasor, float width, float error) {
    return -0.25f * error * squared(width) * phasor.im / (squared_size(phasor) + (PULL_IN * error * error + TINY));
}

INLINE Phasor turned(Phasor turn, float angle) { return plus(turn, scaled((Phasor){-turn.im, turn.re}, angle)); }
INLINE void advance(Phasor *phasor, float correction, Phasor turn) { *phasor = times(shifted(*phasor, correction), turn); }

INLINE void follow(Filter *s, float reading, float modal, float volts, bool valid) {
    float residual = s->innovation, pace = LAG_PACE * s->tone_pace;
    EACH_TONE(t) {
        reading -= s->tone[t].in_reading.re;
        modal -= s->tone[t].in_modal.re;
        volts -= s->tone[t].in_input.re;
        residual -= s->tone[t].phasor.re;
    }
    s->notched = (Notched){reading, modal, volts};
    s->residual = residual = valid ? residual : 0;
    float error = clip(residual, -s->residual_limit, s->residual_limit);
    s->residual_energy += squared(residual);
    s->residual_power += pace * (squared(error) - s->residual_power);
    if (s->trackers > 0) EACH_TONE(t) {
        Tone *tone = &s->tone[t];
        float change = bend(tone->phasor, tone->width, error);
        tone->rate += (change * RATE_GAIN - tone->rate * RATE_LEAK) * tone->width;
        tone->bent += change + tone->rate;
        Phasor turn = turned(tone->turn, tone->bent);
        advance(&tone->phasor, tone->width * error, turn);
        advance(&tone->lag, 2 * pace * (error - tone->lag.re), turn);
        advance(&tone->in_reading, tone->notch_width * reading, turn);
        advance(&tone->in_modal, tone->notch_width * modal, turn);
        advance(&tone->in_input, tone->notch_width * volts, turn);
    }
}

INLINE void review(Filter *s) {
    float all = 0, known = 0, count = 0, worsened = 0, trackers = s->offered, lag = 0;
    EACH_TONE(t) {
        const Tone *tone = &s->tone[t];
        all += squared_size(tone->phasor);
        known += tone->sure * squared_size(tone->phasor);
        lag += tone->sure * squared_size(tone->lag);
        count += tone->sure;
        worsened += tone->worsened;
        trackers += tone->width;
    }
    s->tone_count = count;
    s->worsened = at_most(worsened, 1);
    s->machine = count > 0 ? REMEMBERED : at_least(s->machine - 1, 0);
    s->trackers = trackers;
    s->unproved = (all - known) / (2 * s->residual_power + squared(s->noise_floor));

    float per_sample = 1 / s->window, usual = RESIDUAL_SIGMAS * sqrtf(s->residual_energy * per_sample);
    float least = STEP_SHARE * sqrtf(all) + s->noise_floor;
    s->residual_limit = at_least(at_most(usual, LIMIT_GROWTH * s->residual_limit), least);
    float rung = RUNG * at_most(count, 1) * (s->residual_energy - 3 * s->energy_before) * per_sample;
    s->leak = at_least(at_least(LEAK_KEPT * s->leak, rung), LEAK / 2 * lag + SEEP / 2 * known);
    s->energy_before = s->residual_energy;
    s->residual_energy = 0;
}
