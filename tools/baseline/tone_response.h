/* tone_response.py */

#include "tone_response.constants"

INLINE Phasor polynomial(const float coefficients[TAPS], Phasor back) {
    float trace = back.re + back.re, newer = 0, older = 0;
    BACK(age, TAPS) {
        float next = coefficients[age] - older + trace * newer;
        older = newer;
        newer = next;
    }
    return (Phasor){newer - back.re * older, back.im * older};
}

INLINE Phasor inner(const Phasor left[SENSORS], const Phasor right[SENSORS]) {
    Phasor sum = {0, 0};
    EACH(i, SENSORS) sum = plus(sum, times(conjugate(left[i]), right[i]));
    return sum;
}

INLINE void add_observed(Mode *mode, Resonance at, const float re[SENSORS], const float im[SENSORS], Phasor free[SENSORS]) {
    Swing found = swing(at, WEIGHTED(mode->correction, re)), second = swing(at, WEIGHTED(mode->correction, im));
    found = (Swing){minus(found.at_peak, second.before_peak), plus(found.before_peak, second.at_peak)};
    Swing predicted = {times(found.at_peak, mode->pole), times(found.before_peak, mode->pole)};
    EACH(i, SENSORS) free[i] = plus(free[i], swing_seen(predicted, shape(mode, i)));
    store_swing(&mode->with_tone, found);
}

INLINE void add_driven(Mode *mode, Resonance at, Phasor paths[INPUTS][SENSORS]) {
    EACH(a, INPUTS) {
        Swing found = swing(at, GET(mode->drive, a));
        EACH(i, SENSORS) paths[a][i] = plus(paths[a][i], swing_seen(found, shape(mode, i)));
        store_swing(&mode->with_volt[a], found);
    }
}

/* The volts that bring the readings nearest to zero. */
INLINE void least_squares(Phasor paths[INPUTS][SENSORS], const Phasor free[SENSORS], Phasor needed[INPUTS]) {
    float total = 0, sizes[INPUTS] = {0};
    Phasor small[INPUTS][SENSORS], along[INPUTS];
    EACH(a, INPUTS) EACH(i, SENSORS) total += fabsf(paths[a][i].re) + fabsf(paths[a][i].im);
    float unit = 1 / (total + TINY);
    EACH(a, INPUTS) {
        EACH(i, SENSORS) sizes[a] += squared_size(small[a][i] = scaled(paths[a][i], unit));
        along[a] = inner(small[a], free);
    }
    if (INPUTS == 1) {
        needed[0] = scaled(along[0], -unit / (sizes[0] + 1e-9f));
        return;
    }
    const int other = INPUTS - 1;
    float ridge = _RIDGE * (sizes[0] + sizes[other]) + 1e-9f, first = sizes[0] + ridge, second = sizes[other] + ridge;
    Phasor shared = inner(small[0], small[other]);
    float scale = unit / (squared_size(shared) - first * second);
    needed[0] = scaled(minus(scaled(along[0], second), times(shared, along[other])), scale);
    needed[other] = scaled(minus(scaled(along[other], first), times(conjugate(shared), along[0])), scale);
}

/* `paths` hold the modes' part of the response from each actuator to each sensor. */
INLINE void solve_for_volts(const Filter *s, Filter *front, Phasor turn, Phasor paths[INPUTS][SENSORS]) {
    Phasor back = conjugate(turn), over_delay = power(back, DELAY), left[SENSORS], needed[INPUTS];
#ifdef EXTRAS
    EACH(k, EXTRAS) {
        Resonance at = resonance(GET(s->extra_pole, k), turn);
        EACH(a, INPUTS) {
            Swing found = swing(at, GET(s->input[a].extra_drive, k));
            paths[a][OWNER[k]] = plus(paths[a][OWNER[k]], swing_seen(found, (Phasor){1, 0}));
        }
    }
#endif
    EACH(a, INPUTS) EACH(i, SENSORS) {
        Phasor modal = times(plus(paths[a][i], scaled(back, s->sensor[i].at_rest[a])), over_delay);
        paths[a][i] = plus(modal, times(polynomial(s->sensor[i].feedthrough[a], back), back));
    }
    EACH(i, SENSORS) left[i] = GET(s->free, i);
    least_squares(paths, left, needed);
    EACH(a, INPUTS) PUT(front->needed, a, needed[a]);
    if (SENSORS > 1) {
        EACH(a, INPUTS) EACH(i, SENSORS) left[i] = plus(left[i], times(paths[a][i], needed[a]));
        front->out_of_reach = sqrtf(inner(left, left).re);
    }
}

/* `hear`, `reach`, or both in one loop. */
INLINE void respond(Filter *s, Filter *front, bool hears, bool reaches) {
    Phasor turn = front->tone[0].turn, free[SENSORS], paths[INPUTS][SENSORS];
    float re[SENSORS], im[SENSORS];
    EACH(i, SENSORS) {
        free[i] = SENSORS > 1 ? GET(front->direction, i) : (Phasor){1, 0};
        re[i] = free[i].re, im[i] = free[i].im;
        EACH(a, INPUTS) paths[a][i] = (Phasor){0, 0};
    }
    EACH_MODE(
        Resonance at = resonance(mode->pole, turn);
        if (reaches) add_driven(mode, at, paths);
        if (hears) add_observed(mode, at, re, im, free))
    if (hears) EACH(i, SENSORS) PUT(s->free, i, free[i]);
    if (reaches) solve_for_volts(s, front, turn, paths);
}
