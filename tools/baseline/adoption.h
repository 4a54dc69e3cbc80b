/* adoption.py */

#include "adoption.constants"

INLINE void adopt_mode(const Filter *s, Mode *mode, float taken, float kept, float factor) {
    float share = mode->pending * taken;
    mode->pending = (mode->pending - share) * kept;
    EACH(i, 3) mode->adopted[i] += (mode->proposed[i] - mode->adopted[i]) * share;
    mode->adopted[0] += carry(s, mode, share);
    SET(mode->state, towards(mode->state, mode->candidate, share));
    SET(mode->reference, towards(mode->reference, mode->candidate, share));

    Phasor pole = pole_at(mode, mode->adopted[0]), gain = {mode->adopted[1], mode->adopted[2]};
    SET(mode->pole, pole);
    EACH(a, INPUTS) {
        Phasor calibrated = scaled(GET(mode->calibrated, a), factor), at_rest = times(calibrated, gain);
        PUT(mode->calibrated, a, calibrated);
        PUT(mode->static_, a, at_rest);
        PUT(mode->drive, a, times(at_rest, (Phasor){1 - pole.re, -pole.im}));
    }
    mode->trust += share * (mode->proposed_trust - mode->trust);
}

INLINE void adopt(Filter *s, Filter *front) {
    float factor = 1 + s->rescaled * s->actuator.change, taken = s->taken, kept = 1 - s->rescaled;
    rescale(s, front, factor);
    EACH_MODE(adopt_mode(s, mode, taken, kept, factor))
}

INLINE float unobserved(const Mode *mode, int i) { return at_most(fabsf(variance(mode, i) * mode->first_information[i]), 1); }

INLINE void forget_mode(Mode *mode, Pull pull, float failed) {
    float kept = 1 - failed, before[3] = {0}, after[3] = {0};
    pulled(pull, mode, before, after);
    Phasor moved = mode->candidate;
    EACH(i, 3) {
        float old = mode->parameters[i], own = old - mode->adopted[i] - before[i];
        float back = after[i] - before[i] - own * (unobserved(mode, i) * (PULL * kept) + failed);
        float value = bounded(mode, i, old + back);
        moved = plus(moved, scaled(GET(mode->slopes, i), value - old));
        mode->tried[i] = value - mode->adopted[i];
        mode->frozen[i] = mode->parameters[i] = value;
    }
    SET(mode->candidate, plus(scaled(moved, kept), scaled(mode->reference, failed)));
    mode->explained = 0;
}

INLINE void reopen(Mode *mode, float failed) {
    float kept = 1 - failed, growth[3], added[3];
    EACH(i, 3) {
        float observed = 1 - unobserved(mode, i);
        growth[i] = observed * (WIDENED * kept) + kept;
        added[i] = mode->first_variance[i] * (observed * (REOPENED * kept) + failed);
    }
    EACH(i, 3) FROM(j, i, 3) mode->P[pair(i, j)] = mode->P[pair(i, j)] * (growth[i] * growth[j]) + (i == j ? added[i] : 0);
}

INLINE void forget(Filter *s, Filter *front) {
    Energy *energy = &s->energy;
    energy->reading = energy->lowest = energy->input = energy->reference = energy->frozen = energy->candidate = 0;
    forget_fit(s);
    Pull pull = forget_together(s);
    float failed = s->failed;
    EACH_MODE(forget_mode(mode, pull, failed))
}

INLINE void step_the_offsets(Filter *s) {
    float per_sample = 1 / s->window;
    EACH(i, SENSORS) {
        float now = s->total[i] * per_sample, last = s->last_mean[i], before = s->mean_before[i];
        float least = at_most(now, at_most(last, before)), most = at_least(now, at_least(last, before));
        float step = OFFSET_STEP * (at_least(least, 0) + at_most(most, 0));
        s->offsets[i] += step;
        s->drift[i] += DRIFT_STEP * step * per_sample;
        s->total[i] = 0, s->last_mean[i] = now - step, s->mean_before[i] = last - step;
    }
}

/* Gives the size of the mode's static response. */
INLINE float steady_mode(Mode *mode, float scale, float diverged, float at_rest[SENSORS][INPUTS]) {
    EACH(i, SENSORS) {
        Phasor safe = scaled(conjugate(shape(mode, i)), mode->safe_gain);
        EACH(a, INPUTS) at_rest[i][a] -= real_product(GET(mode->static_, a), shape(mode, i));
        PUT(mode->correction, i, towards(scaled(GET(mode->correction, i), scale), safe, 0.5f * diverged));
    }
    SET(mode->state, towards(mode->state, mode->reference, diverged));
    return sqrtf(SIZE(mode->static_));
}

INLINE void steady(Filter *s, Filter *front) {
    step_the_offsets(s);
    float at_rest[SENSORS][INPUTS], scale = scale_together(s), diverged = s->diverged;
    EACH(i, SENSORS) EACH(a, INPUTS) at_rest[i][a] = s->sensor[i].deflection[a] * (front->mode[0].adopted[1] - 1);
    EACH_MODE(front->gain[m] = steady_mode(mode, scale, diverged, at_rest); front->angle[m] = mode->adopted[0])
    EACH(i, SENSORS) EACH(a, INPUTS) s->sensor[i].at_rest[a] = at_rest[i][a];
}

INLINE void offer(Mode *mode) {
    Phasor pole = mode->pole;
    float pace = mode->pace = mode->trust * sqrtf(squared_size(shifted(pole, -1)));
    EACH(a, INPUTS) PUT(mode->lever, a, times(scaled(pole, pace), inverse(GET(mode->drive, a))));
}
