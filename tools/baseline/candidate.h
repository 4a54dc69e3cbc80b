/* candidate.py */

#include "candidate.constants"

/* Where a mode's P holds the covariance of two parameters. */
INLINE int pair(int i, int j) { return i < j ? i * (5 - i) / 2 + j : j * (5 - j) / 2 + i; }
INLINE float variance(const Mode *mode, int i) { return mode->P[pair(i, i)]; }
INLINE Phasor pole_at(const Mode *mode, float angle) { return scaled(rotation(angle), mode->radius); }

INLINE void predict_slopes(Sample *now, Mode *mode, Predicted *next, Phasor pole, Phasor state, Phasor pushed, float direct) {
    Phasor sources[3] = {ahead_by_a_quarter(state), pushed, ahead_by_a_quarter(pushed)}, slopes[3];
    float H[3], moved = 0;
    EACH(i, 3) {
        slopes[i] = times(plus(GET(mode->slopes, i), sources[i]), pole);
        H[i] = slopes[i].re + (i == 1 ? direct : 0);
        slopes[i].re -= H[i] * mode->wide;
    }
    EACH(i, 3) moved += H[i] * (mode->parameters[i] - mode->frozen[i]);
    EACH(i, SENSORS) now->missed.frozen[i] += moved * shape(mode, i).re;
    float explained = mode->explained + squared(dot(3, H, mode->tried));
    next->pull = (Phasor){0, 0};
    EACH(i, 3) {
        next->PH[i] = 0;
        EACH(j, 3) next->PH[i] += mode->P[pair(i, j)] * H[j];
        next->pull = plus(next->pull, scaled(slopes[i], next->PH[i]));
    }
    now->spread += dot(3, H, next->PH);
    predict_together(now, mode, H[0]);
    mode->explained = explained;
    EACH(i, 3) PUT(mode->slopes, i, slopes[i]);
}

INLINE void predict_candidate(const Filter *s, Sample *now, Mode *mode, Predicted *next, int m) {
    Phasor pole = pole_at(mode, mode->parameters[0]), state;
    if (m < FOLLOWED) {
        float back[INPUTS], deflections[SENSORS];
        EACH(a, INPUTS) back[a] = -now->notched_change[a];
        EACH(i, SENSORS) deflections[i] = m == 0 ? deflection(s, i, now->notched.input) : 0;
        Phasor pushed = WEIGHTED(mode->calibrated, back);
        state = plus(mode->candidate, times((Phasor){mode->parameters[1], mode->parameters[2]}, pushed));
        predict_slopes(now, mode, next, pole, state, pushed, matched(mode, deflections).re);
    } else {
        state = minus(mode->candidate, WEIGHTED(mode->static_, now->notched_change));
    }
    next->candidate = times(pole, state);
    subtract_seen(now->missed.candidate, mode, next->candidate);
}

INLINE void innovate_candidate(Filter *s, Filter *front, Sample *now, const Predicted *lowest) {
    float beyond = front->mode[0].parameters[1] - 1, *missed = now->missed.candidate, frozen[SENSORS];
    EACH(i, SENSORS) {
        missed[i] = (now->notched.modal[i] - deflection(s, i, now->notched.input) * beyond + missed[i]) * now->valid;
        frozen[i] = missed[i] + now->missed.frozen[i] * now->valid;
    }
    float energy = energy_of(missed);
    s->energy.lowest += (lowest->candidate.im + lowest->candidate.im) * lowest->candidate.im;
    s->energy.frozen += energy_of(frozen);
    s->energy.candidate += energy;
    s->level = at_least(s->level + s->pace * (energy - s->level), NOISE_ATTACK * energy);
    float R = (s->level + noise_power(s) + s->hum_power + s->leak) * s->redundancy;
    now->weight = now->valid / (R + fabsf(now->spread) + spread_together(s, now));
    learn_together(s, now);
}

INLINE void correct_candidate(const Sample *now, Mode *mode, const Predicted *next, int m) {
    Phasor share = matched(mode, now->missed.candidate), state = plus(next->candidate, scaled(share, mode->wide));
    float along = step_together(now, mode);
    if (m < FOLLOWED) {
        float P[6], parameters[3];
        EACH(i, 3) {
            float gain = next->PH[i] * now->weight;
            FROM(j, i, 3) P[pair(i, j)] = mode->P[pair(i, j)] - gain * (next->PH[j] * (i == j ? 1 - ROUNDING_MARGIN : 1));
            parameters[i] = mode->parameters[i] + (i == 0 ? along : 0) + gain * share.re;
        }
        state = plus(plus(state, scaled(next->pull, now->weight * share.re)), scaled(GET(mode->slopes, 0), along));
        EACH(i, 3) mode->parameters[i] = parameters[i];
        EACH(i, 6) mode->P[i] = P[i];
    } else {
        mode->parameters[0] += along;
    }
    SET(mode->candidate, state);
}
