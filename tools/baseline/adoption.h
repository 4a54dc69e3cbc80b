/* adoption.py */

#include "adoption.constants"

INLINE float unobserved(const Filter *s, int i) {
    return at_most(fabsf(COVARIANCE(i, i) / s->first_variance[i]), 1);
}

INLINE float noise_energy(const Filter *s) {
    return (squared(s->noise_floor) + s->hum_power + s->leak) * s->window + TINY;
}

INLINE void propose(Filter *s, float noise) {
    float held = 1 - above(s->energy.frozen / (CONTRADICTED * (s->energy.reference + noise)));
    float proofs[MODES], doubt = 0, waiting = 0;
    float per_missed = 1 / (s->energy.frozen + NOISE_FLOOR * noise);
    float overall = at_most(s->energy.reference * per_missed, MOST_EVIDENCE);
    EACH(m, MODES) {
        float discount = m ? DISCOUNT : LOWEST_DISCOUNT, needed = m ? ODDS : LOWEST_ODDS;
        float observed = 1 - above(unobserved(s, m) * (1 / SURE));
        if (!m) observed *= 1 - above(s->total * s->last_mean / (STEADY_SHARE * s->energy.reference + TINY));
        float own = at_most(1 + OWN_SHARE * s->explained[m] * per_missed, overall);
        float evidence = 1 + observed * (own - 1);
        s->odds[m] = clip(s->odds[m] * evidence * (1 / discount), 1, CREDIT * needed);
        float proved = above(at_most(s->odds[m] * (1 / needed), evidence * (1 / STILL_BETTER)));
        if (!m) proved *= above(s->parameters[MODES] * (1 / LEAST_GAIN));
        doubt += proofs[m] = proved;
        EACH(kind, 3) {
            int i = kind * MODES + m;
            s->proposed[i] += at_most(8 * proved, 1) * (s->parameters[i] - s->proposed[i]);
        }
    }
    s->waited = doubt > 0 ? 0 : s->waited + 1;
    if (s->waited > LAPSES) held = 0;
    s->restarted = at_most(s->renewed, 1);
    s->renewed = at_least(s->renewed - 1, 0);
    EACH(m, MODES) waiting += s->pending[m] = at_least(proofs[m], s->pending[m] * held) * (1 - s->restarted);
    s->waiting = at_most(waiting, 1);
    s->doubt = doubt;
    s->actuator.pending *= 1 - s->restarted;
}

INLINE void judge(Filter *s) {
    const Energy energy = s->energy;
    float noise = noise_energy(s), negative = 0;
    s->activity = above(energy.reading / (_QUIET * noise));
    EACH(i, N) negative += COVARIANCE(i, i) - fabsf(COVARIANCE(i, i));
    s->negative_variance = negative;
    propose(s, noise);

    float allowed = admitted(s, noise), follows = s->follow > 0, pending = s->actuator.pending, proved = 0;
    float rescaled = s->rescaled = allowed > 0.5f || s->probed > 0 ? follows * pending : 0;
    EACH(m, MODES) {
        proved += s->proved[m] = s->pending[m] * (allowed * follows * (1 - at_least(pending, s->actuator.awaited)));
        s->pending[m] = (s->pending[m] - s->proved[m]) * (1 - rescaled);
    }
    s->revisions += rescaled + at_most(proved, 1);
    s->restarted = at_least(s->restarted, rescaled);
    float failure = at_most(energy.frozen * (1 / WORSE), energy.candidate * (1 / NOT_LEARNING));
    s->failed = at_least(above(failure / (energy.reference + TINY)), s->restarted);
    float unsettled = s->doubt + pending + s->actuator.suspect + above(s->unproved * (1 / LINE));
    s->doubt = at_most(unsettled, 1) * (1 - rescaled);
    s->undecided = s->waiting * at_most(s->unproved, 1);
    float ringing = s->waiting + at_most(s->admission.struck + s->admission.changing, 2);
    s->proof_needed = PROOF * (1 + ringing + (energy.input > 0 ? 0 : 2));

    float diverged = above(s->residual_energy / (DIVERGED * (energy.reading + noise)));
    EACH(m, MODES) {
        s->correction.im[m] *= 1 - 0.5f * diverged;
        PUT(s->state, m, towards(GET(s->state, m), GET(s->reference, m), diverged));
    }

    float now = s->total / s->window, last = s->last_mean, before = s->mean_before;
    float least = at_most(now, at_most(last, before)), most = at_least(now, at_least(last, before));
    float step = OFFSET_STEP * (at_least(least, 0) + at_most(most, 0));
    s->offset += step;
    s->drift += DRIFT_STEP * step / s->window;
    s->total = 0;
    s->last_mean = now - step;
    s->mean_before = last - step;
}

INLINE void adopt(Filter *s) {
    float *adopted = s->adopted;
    if (s->rescaled > 0) rescale(s);
    EACH(m, MODES) {
        float share = s->proved[m];
        Phasor found = GET(s->candidate, m);
        PUT(s->state, m, towards(GET(s->state, m), found, share));
        PUT(s->reference, m, towards(GET(s->reference, m), found, share));
        EACH(kind, 3) {
            int i = kind * MODES + m;
            adopted[i] += share * (s->proposed[i] - adopted[i]);
        }

        Phasor pole = pole_of(s, adopted, m), rest = static_of(s, adopted, m);
        PUT(s->pole, m, pole);
        PUT(s->static_, m, rest);
        PUT(s->drive, m, minus(rest, times(rest, pole)));
        if (DELAY) PUT(s->over_delay, m, power(pole, DELAY));
        s->angle[m] = adopted[m];
        s->gain[m] = sqrtf(squared_size(rest));

        int first = MODES + m, second = 2 * MODES + m;
        float size = squared(adopted[first]) + squared(adopted[second]);
        float doubt = (COVARIANCE(first, first) + COVARIANCE(second, second)) * GAIN_DOUBT;
        s->trust[m] += share * (size * (1 + WEAK_GAIN) / (size + doubt + WEAK_GAIN) - s->trust[m]);
    }
}

INLINE void forget(Filter *s) {
    float failed = s->failed, kept = 1 - failed, growth[N], move[N];
    EACH(i, N) {
        float left = unobserved(s, i);
        float back = (s->adopted[i] - s->parameters[i]) * (left * (PULL * kept) + failed);
        s->frozen[i] = s->parameters[i] += back;
        move[i] = back * kept;
        growth[i] = kept / sqrtf(KEPT + (1 - KEPT) * left);
        float reopened = (left - 1) * (-REOPENED * kept) + failed;
        COVARIANCE(i, i) = COVARIANCE(i, i) * squared(growth[i]) + s->first_variance[i] * reopened;
        EACH(j, i) COVARIANCE(j, i) *= growth[j] * growth[i];
    }
    EACH(m, MODES) {
        Phasor restarted = scaled(GET(s->reference, m), failed);
        PUT(s->candidate, m, after_moves(s, plus(scaled(GET(s->candidate, m), kept), restarted), m, move));
        s->explained[m] = 0;
    }
    Energy *energy = &s->energy;
    energy->reading = energy->lowest = energy->input = energy->reference = energy->frozen = energy->candidate = 0;
    forget_actuator(s);
}

INLINE void weigh_actuator(Filter *s) { weigh(s, NOISE_FLOOR * noise_energy(s)); }
