/* cancelling.py */

#include "cancelling.constants"

#define LAST (LENGTH(asked) - 1)

INLINE void in_turn(float *values, float last) {
    EACH(t, LAST) values[t] = values[t + 1];
    values[LAST] = last;
}

INLINE float share_of(Filter *s, const Tone *tone, float asked) {
    float budget = BUDGET * at_least(at_most(-s->limits[0], s->limits[1]), 0);
    float cost = asked / (squared(tone->free) + TINY), served = 0, slope = 0;
    float most = clip(2 * budget - asked * (1 / HOPELESS), 0, budget);
    in_turn(s->unreached, most < 0.5f * budget ? tone->angle : 0);
    in_turn(s->asked, asked);
    in_turn(s->cost, cost);
    EACH(t, LAST + 1) if (s->price * s->cost[t] < 1) served += s->asked[t], slope += s->asked[t] * s->cost[t];
    s->price = at_least(served - budget, 0) / (slope + TINY);
    float share = clip(1 - s->price * cost, 0, at_most(most / (asked + TINY), 1));
    return at_least(share, 1 - GIVING_WAY * tone->left / (tone->free + TINY));
}

INLINE void plan(Filter *s, const Signals *modes) {
    const Tone *tone = &modes->tone[LAST];
    bool in_band = tone->angle > s->cancel[0] * s->radians_a_hertz && tone->angle < s->cancel[1] * s->radians_a_hertz;
    float wanted = in_band && s->withheld <= 0 ? tone->sure : 0, size = squared_size(tone->phasor);
    float engaged = wanted * at_most(s->engaged[0] + ENGAGING * modes->tending_pace, 1);
    in_turn(s->engaged, engaged);

    Response damped = {0}, own = {0};
    EACH(m, MODES) {
        Phasor K = {s->K[0][m], -s->K[1][m]}, pole = GET(modes->pole, m), shared = resonance(pole, tone->turn);
        add_mode(&damped, pole, shared, times(times(K, GET(modes->over_delay, m)), GET(modes->correction, m)));
        add_mode(&own, pole, shared, times(K, GET(modes->drive, m)));
    }
    Phasor whole = times(times(modes->needed, shifted(response(own, tone->turn), 1)), conjugate(tone->turn));
    float share = share_of(s, tone, wanted * sqrtf(squared_size(modes->needed) * size));
    Phasor gain = scaled(plus(response(damped, tone->turn), scaled(whole, share)), engaged);
    float beyond = at_least(tone->left - (1 - share) * tone->free, 0);
    in_turn(s->failing, squared(beyond) > FAILING * size + 2 * modes->residual_power && engaged >= 1);
    in_turn(s->per_tone.re, gain.re);
    in_turn(s->per_tone.im, gain.im);
}

INLINE float cancel(Filter *s, const Signals *modes) {
    float volts = 0;
    s->planning = modes->tending;
    if (s->planning > 0) plan(s, modes);
    EACH(t, LAST + 1) volts += times(GET(s->per_tone, t), modes->tone[t].phasor).re;
    return volts;
}
