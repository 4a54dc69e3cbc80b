/* cancelling.py */

#include "cancelling.constants"

#define LAST (LENGTH(asked) - 1)

INLINE void in_turn(float *values, float last) {
    EACH(t, LAST) values[t] = values[t + 1];
    values[LAST] = last;
}

INLINE float share_of(Filter *s, const Tone *tone, float asked, float budget) {
    float per_square = 1 / (squared(tone->free) + TINY), cost = asked * per_square, served = 0, slope = 0;
    float most = clip(2 * budget - asked * (1 / HOPELESS), 0, budget);
    in_turn(s->unreached, most < 0.5f * budget ? tone->angle : 0);
    in_turn(s->asked, asked);
    in_turn(s->cost, cost);
    EACH(t, LAST + 1) if (s->price * s->cost[t] < 1) served += s->asked[t], slope += s->asked[t] * s->cost[t];
    s->price = at_least(served - budget, 0) / (slope + TINY);
    float share = clip(1 - s->price * cost, 0, at_most(most / (asked + TINY), 1));
    return at_least(share, 1 - GIVING_WAY * tone->left * (tone->free * per_square));
}

INLINE const float *limits(const Filter *s, int output) { return (const float *)s->limits + 2 * output; }
INLINE float budget_of(const Filter *s, int output) { return BUDGET * at_least(at_most(-limits(s, output)[0], limits(s, output)[1]), 0); }

/* `aim`, `reach`, or both in one loop. */
INLINE void respond(Filter *s, const Signals *estimate, bool aims, bool reaches) {
    Phasor damped[OUTPUTS], own[OUTPUTS][OUTPUTS];
    EACH(o, OUTPUTS) {
        damped[o] = (Phasor){0, 0};
        EACH(a, OUTPUTS) own[o][a] = (Phasor){0, 0};
    }
    EACH(m, MODES) {
        const Mode *mode = ROW(estimate, m);
        EACH(o, OUTPUTS) {
            Phasor K = GET(s->output[o].K, m);
            if (aims) damped[o] = plus(damped[o], swing_seen(mode->with_tone, times(K, mode->over_delay)));
            if (reaches) EACH(a, OUTPUTS) own[o][a] = plus(own[o][a], swing_seen(mode->with_volt[a], K));
        }
    }
    EACH(o, OUTPUTS) {
        Phasor whole = GET(estimate->needed, o);
        EACH(a, OUTPUTS) whole = plus(whole, times(own[o][a], GET(estimate->needed, a)));
        if (aims) SET(s->output[o].damped, damped[o]);
        if (reaches) SET(s->output[o].whole, times(whole, conjugate(estimate->tone[0].turn)));
    }
}

INLINE void plan(Filter *s, const Signals *estimate) {
    const Tone *tone = &estimate->tone[LAST];
    bool in_band = tone->angle > s->cancel[0] * s->radians_a_hertz && tone->angle < s->cancel[1] * s->radians_a_hertz;
    float wanted = in_band && s->withheld <= 0 ? tone->sure : 0, size = SIZE(tone->phasor);
    float budget = budget_of(s, 0), volts = squared_size(GET(estimate->needed, 0));
    FROM(o, 1, OUTPUTS)
        volts = at_least(volts, squared_size(GET(estimate->needed, o)) * budget * budget / (squared(budget_of(s, o)) + 1e-9f));
    float share = share_of(s, tone, wanted * sqrtf(size * volts), budget);
    float engaged = wanted * at_most(s->engaged[0] + ENGAGING * estimate->tending_pace, 1);
    in_turn(s->engaged, engaged);

    EACH(o, OUTPUTS) {
        Output *output = &s->output[o];
        Phasor gain = scaled(plus(output->damped, scaled(output->whole, share)), engaged);
        EACH(i, SENSORS) {
            EACH(t, LAST) PUT(output->per_tone[t], i, GET(output->per_tone[t + 1], i));
            PUT(output->per_tone[LAST], i, SENSORS > 1 ? times(conjugate(GET(estimate->direction, i)), gain) : gain);
        }
    }
    float planned = (1 - share) * tone->free + (SENSORS > 1 ? estimate->out_of_reach * sqrtf(size) : 0);
    float beyond = at_least(tone->left - planned, 0);
    in_turn(s->failing, squared(beyond) > FAILING * size + 2 * estimate->residual_power && engaged >= 1);
}

INLINE void cancel(const Filter *s, const Signals *estimate, float u[OUTPUTS]) {
    EACH(t, LAST + 1) EACH(i, SENSORS) EACH(o, OUTPUTS)
        u[o] += real_product(GET(s->output[o].per_tone[t], i), GET(estimate->tone[t].phasor, i));
}
