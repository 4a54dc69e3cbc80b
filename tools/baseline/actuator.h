/* actuator.py */

#include "actuator.constants"

#define EACH_PRODUCT(DO) \
    DO(gain, gain) DO(gain, crosstalk) DO(crosstalk, crosstalk) DO(gain, missed) DO(crosstalk, missed)

INLINE float whitened(const Filter *s, float *re, float *im, float signal, bool valid) {
    Phasor state[MODES];
    EACH(m, MODES) {
        state[m] = times(GET(s->pole, m), (Phasor){re[m], im[m]});
        signal -= state[m].re;
    }
    if (!valid) signal = 0;
    EACH(m, MODES) re[m] = state[m].re + s->wide[m] * signal, im[m] = state[m].im;
    return signal;
}

INLINE void regress(Filter *s, float missed, bool valid) {
    float gain = whitened(s, s->of_reading.re, s->of_reading.im, s->notched.reading, valid) - missed;
    float crosstalk = whitened(s, s->of_input.re, s->of_input.im, s->inputs[TAP], valid) * s->gain[0];
#define ADD(a, b) s->sums.a##_##b += a * b;
    EACH_PRODUCT(ADD)
    s->sums.gain += gain;
    s->sums.crosstalk += crosstalk;
    s->sums.missed += missed;
    s->sums.count += 1;
}

INLINE void refit(Filter *s, float weight) {
    Normal *normal = &s->normal;
    float kept = s->probed > 0 ? PROBE_KEPT * s->actuator.probing : ACTUATOR_KEPT;
#define BLEND(a, b) normal->a##_##b = kept * normal->a##_##b + weight * s->sums.a##_##b;
    EACH_PRODUCT(BLEND)
    float first = normal->gain_gain + GAIN_PRIOR, both = normal->gain_crosstalk, per_first = 1 / first;
    float second = 1.001f * normal->crosstalk_crosstalk + 1;
    float crosstalk = (first * normal->crosstalk_missed - both * normal->gain_missed) / (first * second - both * both);
    float change = fabsf(normal->gain_missed - both * crosstalk) * per_first;
    float most = MOST_CROSSTALK * (change + fabsf(1 - 1 / s->actuator_gain));
    s->actuator.crosstalk = crosstalk = clip(crosstalk, -most, most);
    s->actuator.change = (normal->gain_missed - both * crosstalk) * per_first;
}

INLINE bool shown_by_probe(Filter *s, float size, float reference, float missed) {
    Actuator *fit = &s->actuator;
    float information = s->normal.gain_gain * fit->probing;
    information *= at_least(s->window * s->tone_pace * (1 / _WINDOW_ANGLE), 1);
    s->fits = information > INFORMED ? (size < FITS ? 1 : -1) : 0;
    fit->probing = s->probed > 0;
    fit->before += 0.5f * (1 - fit->probing) * (reference - fit->before);
    fit->unexplained += 0.4f * (missed - UNEXPLAINED * reference - fit->unexplained);
    return information > INFORMED && size * size * information > SIGNIFICANT &&
           fit->unexplained < CONTRADICTED * fit->before;
}

INLINE void weigh(Filter *s, float noise) {
    Actuator *fit = &s->actuator;
    Sums *sums = &s->sums;
    float per_count = 1 / sums->count, steady = squared(sums->missed) * per_count;
#define CENTRE(a, b) sums->a##_##b -= sums->a * sums->b * per_count;
    EACH_PRODUCT(CENTRE)
    float reference = fabsf(s->energy.reference - steady);
    float explained = fit->change * (2 * sums->gain_missed - fit->change * sums->gain_gain);
    float shared = sums->crosstalk_missed - fit->change * sums->gain_crosstalk;
    explained += fit->crosstalk * (2 * shared - fit->crosstalk * sums->crosstalk_crosstalk);
    float missed = at_least(reference - explained, 1e-4f * reference), weight = 1 / (missed + noise);
    fit->missed = missed + steady;

    float evidence = at_most(reference * weight, MOST_EVIDENCE), moved = s->admission.changing;
    fit->suspect = (fit->change < -1.15f && evidence > CONTRADICTED) || evidence > 2 * ACTUATOR_DISCOUNT;
    evidence *= fit->change < -1.5f ? 1 / REVERSAL_DISCOUNT : 1 / ACTUATOR_DISCOUNT;
    fit->odds = clip(fit->odds * evidence, 1, 2 * ACTUATOR_ODDS);
    refit(s, weight);

    EACH(m, MODES) moved += squared(s->parameters[m] - s->adopted[m]) * s->pending[m] / s->first_variance[m];
    bool unbeaten = missed + noise < (moved > MOVED ? 1 / RIVAL : RIVAL) * (s->energy.frozen + noise);
    bool outdone = moved > MOVED && missed > RIVAL * (s->energy.frozen + noise);
    float held = outdone || missed > CONTRADICTED * (reference + noise) ? 0 : fit->pending;
    float proved = fit->odds > ACTUATOR_ODDS && evidence > 1 && unbeaten ? 1 : held;
    float factor = fabsf(1 + fit->change), gain = fabsf(s->actuator_gain) * factor;
    float size = (fabsf(fit->change) + fabsf(fit->crosstalk)) / at_least(factor, 1);
    float shown = shown_by_probe(s, size, reference + noise, missed);
    bool probed = s->probed > 0;
    bool plausible = size > LEAST_CHANGE && gain > (probed ? LEAST_PROBED_GAIN : LEAST_GAIN) && gain < MOST_GAIN;
    fit->awaited = fit->probing * (1 - fabsf(s->fits)) * at_least(fit->awaited, fit->pending);
    fit->pending = plausible ? (probed ? shown : proved) : 0;
}

INLINE void rescale(Filter *s) {
    float factor = 1 + s->rescaled * s->actuator.change;
    EACH(i, TAPS) s->feedthrough[i] *= factor;
    s->feedthrough[TAP] += s->rescaled * s->actuator.crosstalk * s->gain[0];
    s->deflection *= factor;
    s->actuator_gain *= factor;
    EACH(m, MODES) PUT(s->calibrated, m, scaled(GET(s->calibrated, m), factor));
    EACH(k, EXTRAS) PUT(s->extra_drive, k, scaled(GET(s->extra_drive, k), factor));
}

INLINE void forget_actuator(Filter *s) {
    float kept = 1 - s->restarted;
    s->actuator.change *= kept;
    s->actuator.crosstalk *= kept;
    s->actuator.pending *= kept;
#define FORGET(a, b) s->normal.a##_##b *= kept, s->sums.a##_##b = 0;
    EACH_PRODUCT(FORGET)
    s->sums.gain = s->sums.crosstalk = s->sums.missed = s->sums.count = 0;
}
