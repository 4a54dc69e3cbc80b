/* candidate.py */

#include "candidate.constants"

#define MODES LENGTH(angle)
#define N (3 * MODES) /* parameters: the angles, and the two parts of the gains */

INLINE Phasor pole_of(const Filter *s, const float *parameters, int m) {
    return scaled(rotation(parameters[m]), s->radius[m]);
}

INLINE Phasor static_of(const Filter *s, const float *parameters, int m) {
    return times(GET(s->calibrated, m), (Phasor){parameters[MODES + m], parameters[2 * MODES + m]});
}

#define SLOPE(i, m) GET(s->row[i].slope, m)
#define COVARIANCE(i, j) s->row[i].P[j] /* only the upper triangle is kept */

INLINE Phasor after_moves(const Filter *s, Phasor state, int m, const float move[N]) {
    EACH(i, N) state = plus(state, scaled(SLOPE(i, m), move[i]));
    return state;
}

INLINE void gather_evidence(Filter *s, float innovation, const float H[N]) {
    float since = 0;
    EACH(i, N) since += H[i] * (s->parameters[i] - s->frozen[i]);
    s->energy.frozen += squared(innovation + since);
    s->energy.candidate += squared(innovation);
    EACH(m, MODES) {
        float explained = 0;
        EACH(kind, 3) {
            int i = kind * MODES + m;
            explained += H[i] * (s->frozen[i] - s->adopted[i]);
        }
        s->explained[m] += squared(explained);
    }
}

INLINE void learn(Filter *s, float y, float step, float deflection, bool valid) {
    Phasor pole[MODES], state[MODES], pushed[MODES];
    float predicted = (s->parameters[MODES] - 1) * deflection, H[N], with_reading[N], move[N];
    EACH(m, MODES) {
        pole[m] = pole_of(s, s->parameters, m);
        Phasor shift = scaled(static_of(s, s->parameters, m), step);
        state[m] = times(pole[m], minus(GET(s->candidate, m), shift));
        pushed[m] = times(pole[m], scaled(GET(s->calibrated, m), -step));
        predicted += state[m].re;
    }
    float innovation = valid ? y - predicted : 0, weight = valid;
    EACH(m, MODES) PUT(s->candidate, m, ((Phasor){state[m].re + s->wide[m] * innovation, state[m].im}));
    EACH(i, N) {
        float re[MODES], sum = 0;
        EACH(m, MODES) {
            Phasor slope = times(SLOPE(i, m), pole[m]);
            if (i == m) slope = plus(slope, (Phasor){-state[m].im, state[m].re});
            if (i == MODES + m) slope = plus(slope, pushed[m]);
            if (i == 2 * MODES + m) slope = plus(slope, (Phasor){-pushed[m].im, pushed[m].re});
            sum += re[m] = slope.re;
            s->row[i].slope.im[m] = slope.im;
        }
        H[i] = (i == MODES ? sum + deflection : sum) * weight;
        EACH(m, MODES) s->row[i].slope.re[m] = re[m] - H[i] * s->wide[m];
    }
    gather_evidence(s, innovation, H);

    float square = squared(innovation);
    s->level = at_least(s->level + s->pace * (square - s->level), NOISE_ATTACK * square);
    float R = (s->level + squared(s->noise_floor) + s->hum_power + s->leak) * s->redundancy;
    EACH(i, N) with_reading[i] = 0;
    EACH(i, N) FROM(j, i, N) {
        with_reading[i] += COVARIANCE(i, j) * H[j];
        if (j > i) with_reading[j] += COVARIANCE(i, j) * H[i];
    }
    float scale = 1 / (R + fabsf(dot(N, H, with_reading)));
    FORGET_LOADS;
    EACH(i, N) {
        float K = with_reading[i] * scale;
        COVARIANCE(i, i) -= K * with_reading[i] * (1 - ROUNDING_MARGIN);
        FROM(j, i + 1, N) COVARIANCE(i, j) -= K * with_reading[j];
        float bounded = clip(s->parameters[i] + K * innovation, s->least[i], s->most[i]);
        move[i] = bounded - s->parameters[i];
        s->parameters[i] = bounded;
    }
    EACH(m, MODES) PUT(s->candidate, m, after_moves(s, GET(s->candidate, m), m, move));
}
