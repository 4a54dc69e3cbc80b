/* actuator.py */

#include "actuator.constants"

INLINE void regress(Filter *s, const Filter *front, const Sample *now) {
    Sums *sums = &s->sums;
    const float *missed = now->missed.reference;
    float gain[SENSORS];
    EACH(i, SENSORS) {
        gain[i] = now->missed.of_reading[i] - missed[i];
        sums->gain[i] += gain[i];
        sums->missed[i] += missed[i];
    }
    sums->gain_gain += energy_of(gain);
    sums->gain_missed += dot(SENSORS, gain, missed);
    if (ONE_PATH) {
        float crosstalk = now->missed.of_input[0] * front->gain[0];
        sums->crosstalk[0] += crosstalk;
        sums->gain_crosstalk += gain[0] * crosstalk;
        sums->crosstalk_crosstalk += crosstalk * crosstalk;
        sums->crosstalk_missed += crosstalk * missed[0];
    }
    sums->count += 1;
}

#define PRODUCTS(DO) \
    DO(gain, gain) DO(gain, crosstalk) DO(crosstalk, crosstalk) DO(gain, missed) DO(crosstalk, missed)

/* Gives what the last fit leaves of `reference`. */
INLINE float test_fit(Filter *s, float *reference) {
    Sums *sums = &s->sums;
    float change = s->actuator.change, crosstalk = s->actuator.crosstalk, per_sample = 1 / (sums->count + TINY);
#define CENTRE(a, b) sums->a##_##b -= dot(SENSORS, sums->a, sums->b) * per_sample;
    PRODUCTS(CENTRE)
    float steady = energy_of(sums->missed) * per_sample;
    *reference = fabsf(s->energy.reference - steady);
    float explained = change * (2 * sums->gain_missed - change * sums->gain_gain);
    float shared = sums->crosstalk_missed - change * sums->gain_crosstalk;
    explained += crosstalk * (2 * shared - crosstalk * sums->crosstalk_crosstalk);
    float missed = at_least(*reference - explained, 1e-4f * *reference);
    s->actuator.missed = missed + steady;
    return missed;
}

INLINE void refit(Filter *s, float weight) {
    Actuator *fit = &s->actuator;
    Normal *normal = &s->normal;
    float kept = s->probed > 0 ? PROBE_KEPT * fit->probing : ACTUATOR_KEPT;
#define GATHER(a, b) normal->a##_##b = kept * normal->a##_##b + weight * s->sums.a##_##b;
    PRODUCTS(GATHER)
    float first = normal->gain_gain + GAIN_PRIOR, both = normal->gain_crosstalk, per_first = 1 / first;
    float second = 1.001f * normal->crosstalk_crosstalk + 1;
    float crosstalk = (first * normal->crosstalk_missed - both * normal->gain_missed) / (first * second - both * both);
    float change = fabsf(normal->gain_missed - both * crosstalk) * per_first;
    float most = MOST_CROSSTALK * (change + fabsf(1 - 1 / s->actuator_gain));
    fit->crosstalk = clip(crosstalk, -most, most);
    fit->change = (normal->gain_missed - both * fit->crosstalk) * per_first;
}

INLINE bool shown_by_probe(Filter *s, float size, float reference, float missed) {
    Actuator *fit = &s->actuator;
    float information = s->normal.gain_gain * fit->probing * at_least(s->window * s->tone_pace * (1 / _WINDOW_ANGLE), 1);
    s->fits = information > INFORMED ? (size < FITS ? 1 : -1) : 0;
    fit->probing = s->probed > 0;
    fit->before += 0.5f * (1 - fit->probing) * (reference - fit->before);
    fit->unexplained += 0.4f * (missed - UNEXPLAINED * reference - fit->unexplained);
    return information > INFORMED && size * size * information > SIGNIFICANT && fit->unexplained < CONTRADICTED * fit->before;
}

INLINE void weigh(Filter *s, Filter *front, float noise) {
    Actuator *fit = &s->actuator;
    float reference, missed = test_fit(s, &reference);
    float evidence = at_most(reference / (missed + noise), MOST_EVIDENCE);
    fit->unconfirmed = (fit->change < -1.15f && evidence > CONTRADICTED) || evidence > 2 * ACTUATOR_DISCOUNT;
    evidence *= fit->change < -1.5f ? 1 / REVERSAL_DISCOUNT : 1 / ACTUATOR_DISCOUNT;
    fit->odds = clip(fit->odds * evidence, 1, 2 * ACTUATOR_ODDS);
    refit(s, 1 / (missed + noise + TINY));

    float moved = s->admission.changing, rival = s->energy.frozen + noise;
    EACH_MODE(moved += squared(mode->parameters[0] - mode->adopted[0]) * mode->pending * mode->first_information[0])
    bool unbeaten = missed + noise < (moved > MOVED ? 1 / RIVAL : RIVAL) * rival;
    bool outdone = moved > MOVED && missed > RIVAL * rival;
    float held = outdone || missed > CONTRADICTED * (reference + noise) ? 0 : fit->pending;
    float proved = fit->odds > ACTUATOR_ODDS && evidence > 1 && unbeaten ? 1 : held;
    float ratio = fabsf(1 + fit->change), size = (fabsf(fit->change) + fabsf(fit->crosstalk)) / at_least(ratio, 1);
    bool shown = shown_by_probe(s, size, reference + noise, missed);

    float gain = fabsf(s->actuator_gain) * ratio, least = s->probed > 0 || SENSORS > 1 ? LEAST_PROBED_GAIN : LEAST_GAIN;
    fit->awaited = fit->probing * (1 - fabsf(s->fits)) * at_least(fit->awaited, fit->pending);
    fit->pending = size > LEAST_CHANGE && gain > least && gain < MOST_GAIN ? (s->probed > 0 ? shown : proved) : 0;
}

INLINE void rescale(Filter *s, const Filter *front, float by) {
    EACH(i, SENSORS) EACH(a, INPUTS) {
        EACH(age, TAPS) s->sensor[i].feedthrough[a][age] *= by;
        s->sensor[i].deflection[a] *= by;
    }
    if (ONE_PATH) s->sensor[0].feedthrough[0][TAP] += s->rescaled * s->actuator.crosstalk * front->gain[0];
    s->actuator_gain *= by;
#ifdef EXTRAS
    EACH(a, INPUTS) EACH(k, EXTRAS) PUT(s->input[a].extra_drive, k, scaled(GET(s->input[a].extra_drive, k), by));
#endif
}

INLINE void forget_fit(Filter *s) {
    float kept = 1 - s->restarted;
    s->actuator.change *= kept;
    s->actuator.crosstalk *= kept;
    s->actuator.pending *= kept;
#define FORGET(a, b) s->normal.a##_##b *= kept, s->sums.a##_##b = 0;
    PRODUCTS(FORGET)
    EACH(i, SENSORS) s->sums.gain[i] = s->sums.crosstalk[i] = s->sums.missed[i] = 0;
    s->sums.count = 0;
}
