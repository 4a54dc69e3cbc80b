/* evidence.py */

#include "evidence.constants"

INLINE float window_noise(const Filter *s) { return (noise_power(s) + s->hum_power + s->leak) * s->window + TINY; }
INLINE float bounded(const Mode *mode, int i, float value) { return clip(value, mode->least[i], mode->most[i]); }
INLINE void weigh_actuator(Filter *s, Filter *front) { weigh(s, front, NOISE_FLOOR * window_noise(s)); }

typedef struct {
    float waiting, mismatch;
    Poll votes;
} Tally;

INLINE void prove_mode(const Filter *s, Mode *mode, int m, Verdict verdict, float kept, Tally *tally) {
    float observed = 1 - above(variance(mode, 0) * mode->first_information[0] * (1 / SURE));
    if (m == 0) observed *= verdict.credible;
    poll(s, mode, observed, &tally->votes);
    float evidence = 1 + observed * (at_most(1 + mode->explained * verdict.per_explained, verdict.overall) - 1) * verdict.weight;
    mode->odds = clip(mode->odds * evidence * mode->discount, mode->first_odds, CREDIT);
    float proved = above(at_most(mode->odds, evidence * (1 / STILL_BETTER)));
    if (m == 0) proved *= verdict.plausible;
    float share = at_most(8 * proved, 1);
    EACH(i, 3) mode->proposed[i] += (mode->parameters[i] - mode->proposed[i]) * share;
    tally->waiting += mode->pending = at_least(proved, mode->pending * verdict.held) * kept;
    tally->mismatch += proved;
}

INLINE void prove(Filter *s, Filter *front) {
    float noise = window_noise(s), reference = s->energy.reference, angle = front->mode[0].adopted[0];
    float per_missed = 1 / (s->energy.frozen + NOISE_FLOOR * noise);
    Verdict verdict = {
        .overall = at_most(reference * per_missed, MOST_EVIDENCE),
        .weight = s->probed > 0 && fabsf(front->mode[0].parameters[0] - angle) > PROBED_SHIFT * angle ? PROBED_WEIGHT : 1,
        .per_explained = OWN_SHARE * per_missed,
        .plausible = above(front->mode[0].parameters[1] * (1 / LEAST_GAIN)),
        .credible = 1 - above(dot(SENSORS, s->total, s->last_mean) / (STEADY_SHARE * reference + TINY)),
        .held = s->waited < LAPSES ? 1 - above(s->energy.frozen / (CONTRADICTED * (reference + noise))) : 0,
    };
    s->restarted = at_most(s->renewed, 1);
    s->renewed = at_least(s->renewed - 1, 0);
    float kept = 1 - s->restarted;
    s->actuator.pending *= kept;
    Tally tally = {0};
    EACH_MODE(prove_mode(s, mode, m, verdict, kept, &tally))
    count_votes(s, tally.votes);
    s->waiting = at_most(tally.waiting, 1);
    s->mismatch = tally.mismatch;
    s->waited = tally.mismatch > 0 ? 0 : s->waited + 1;
}

/* Gives the mode's negative variance. */
INLINE float vet(Mode *mode) {
    float negative = 0;
    EACH(i, 3) {
        mode->proposed[i] = bounded(mode, i, mode->proposed[i]);
        float below = variance(mode, i) - fabsf(variance(mode, i));
        __asm__("" : "+t"(below)); /* -ffast-math would reorder the sum, and leave its rounding */
        negative += below;
    }
    float size = squared(mode->proposed[1]) + squared(mode->proposed[2]);
    float unsure = (variance(mode, 1) + variance(mode, 2)) * GAIN_VARIANCES + WEAK_GAIN;
    mode->proposed_trust = size * (1 + WEAK_GAIN) / (size + unsure);
    return negative;
}

INLINE void judge(Filter *s, Filter *front) {
    const Energy *energy = &s->energy;
    const Actuator *fit = &s->actuator;
    float noise = window_noise(s);
    front->activity = above(energy->reading / (_QUIET * noise));
    s->diverged = above(s->residual_energy / (DIVERGED * (energy->reading + noise)));

    float allowed = admitted(s, front, noise);
    s->rescaled = s->follow > 0 && (allowed > 0.5f || s->probed > 0) ? fit->pending : 0;
    s->taken = s->follow > 0 ? allowed * (1 - at_least(fit->pending, fit->awaited)) : 0;
    decide(s);
    s->revisions += s->rescaled + s->waiting * s->taken;
    s->restarted = at_least(s->restarted, s->rescaled);
    float failure = at_most(energy->frozen * (1 / WORSE), energy->candidate * (1 / NOT_LEARNING));
    s->failed = at_least(above(failure / (energy->reference + TINY)), s->restarted);

    s->mismatch = at_most(s->mismatch + fit->pending + fit->unconfirmed + above(s->unproved * (1 / LINE)), 1) * (1 - s->rescaled);
    s->undecided = s->waiting * at_most(s->unproved, 1);
    float ringing = s->waiting + at_most(s->admission.struck + s->admission.changing, 2);
    s->proof_needed = PROOF * (1 + ringing + (energy->input > 0 ? 0 : 2));
    float negative = 0;
    EACH_MODE(negative += vet(mode))
    front->negative_variance = negative;
}
