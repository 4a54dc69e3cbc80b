/* tone_tracking.py */

#include "tone_tracking.constants"

#define TRACKERS LENGTH(tone)
#define ADVANCE(field, i, correction, turn) PUT(field, i, times(shifted(GET(field, i), correction), turn))

INLINE float bend(float width, float power, float error_power, float lead) {
    return -0.25f * width * width * lead / (power + (PULL_IN * error_power + TINY));
}

INLINE Phasor turned(Phasor turn, float small_angle) { return plus(turn, scaled(ahead_by_a_quarter(turn), small_angle)); }

INLINE void subtract_tones(Filter *s, Filter *front, Sample *now, const float reading[SENSORS], const float modal[SENSORS]) {
    EACH(i, SENSORS) {
        float in_reading = 0, in_modal = 0, in_innovation = 0;
        EACH(t, TRACKERS) {
            in_reading += front->tone[t].in_reading.re[i];
            in_modal += front->tone[t].in_modal.re[i];
            in_innovation += front->tone[t].phasor.re[i];
        }
        now->notched.reading[i] = reading[i] - in_reading;
        now->notched.modal[i] = modal[i] - in_modal;
        now->residual[i] = (now->innovation[i] - in_innovation) * now->valid;
        now->limited[i] = clip(now->residual[i], -s->residual_limit, s->residual_limit);
    }
    s->residual_energy += energy_of(now->residual);
    front->residual_power += LAG_PACE * s->tone_pace * (energy_of(now->limited) - front->residual_power);
}

INLINE void follow(const Filter *s, Filter *front, const Sample *now) {
    const float *error = now->limited;
    float error_power = energy_of(error), lag_gain = 2 * LAG_PACE * s->tone_pace;
    EACH(t, TRACKERS) {
        Tone *tone = &front->tone[t];
        float width = tone->width, notch_width = tone->notch_width;
        float change = bend(width, SIZE(tone->phasor), error_power, dot(SENSORS, error, tone->phasor.im));
        tone->rate += (change * RATE_GAIN - tone->rate * RATE_LEAK) * width;
        tone->bent += change + tone->rate;
        Phasor turn = turned(tone->turn, tone->bent);
        EACH(i, SENSORS) ADVANCE(tone->phasor, i, error[i] * width, turn);
        EACH(i, SENSORS) ADVANCE(tone->lag, i, (error[i] - tone->lag.re[i]) * lag_gain, turn);
        EACH(i, SENSORS) ADVANCE(tone->in_reading, i, now->notched.reading[i] * notch_width, turn);
        EACH(i, SENSORS) ADVANCE(tone->in_modal, i, now->notched.modal[i] * notch_width, turn);
        EACH(a, INPUTS) ADVANCE(tone->in_input, a, now->notched.input[a] * notch_width, turn);
    }
}

INLINE void review_tones(Filter *s, const Filter *front) {
    float unsure = 0, known = 0, count = 0, worsened = 0, widths = 0, lag = 0, left = 0, free = 0;
    EACH(t, TRACKERS) {
        const Tone *tone = &front->tone[t];
        float size = SIZE(tone->phasor);
        unsure += size - tone->sure * size, known += tone->sure * size, lag += tone->sure * SIZE(tone->lag);
        count += tone->sure, worsened += tone->worsened, widths += tone->width;
        left += squared(tone->left), free += squared(tone->free);
    }
    s->tone_count = count, s->tone_power = 0.5f * (known + unsure);
    s->share_left = left / (free + TINY);
    s->worsened = at_most(worsened, 1);
    s->machine = count > 0 ? REMEMBERED : at_least(s->machine - 1, 0);
    s->trackers = s->offered + widths;
    s->unproved = unsure / (2 * front->residual_power + squared(s->noise_floor));

    float per_sample = 1 / s->window, least = STEP_SHARE * sqrtf(known + unsure) + s->noise_floor;
    float usual = RESIDUAL_SIGMAS * sqrtf(s->residual_energy * per_sample);
    s->residual_limit = at_least(at_most(usual, LIMIT_GROWTH * s->residual_limit), least);
    float rung = RUNG * at_most(count, 1) * (s->residual_energy - 3 * s->energy_before) * per_sample;
    s->leak = at_least(at_least(LEAK_KEPT * s->leak, rung), LEAK / 2 * lag + SEEP / 2 * known);
    s->energy_before = s->residual_energy;
    s->residual_energy = 0;
}
