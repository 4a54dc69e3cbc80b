/* lqr_modes_equations.py. Its second buffer is the estimator's. */

#include "dense.h"
#include "addressing.h"
#include "phasors.h"
#include "resonances.h"

#define MODES LENGTH(damping)
#define OUTPUTS LENGTH(output)
#define SENSORS LENGTH(output[0].per_tone[0].re)
#define ONE_PATH (SENSORS == 1 && OUTPUTS == 1)

#include "cancelling.h"

INLINE void solve(Filter *s, const Signals *estimate) {
    float rate = 0;
    EACH(m, MODES) rate += s->damping[m] * estimate->mode[m].pace;
    float share = 2 / (1 + rate);
    EACH(m, MODES) {
        const Mode *mode = ROW(estimate, m);
        float scale = s->damping[m] * share;
        EACH(o, OUTPUTS) PUT(s->output[o].K, m, scaled(times(GET(mode->lever, o), GET(s->output[o].weight, m)), scale));
    }
}

void step(Filter *restrict s, const Signals *restrict estimate) {
    if (__builtin_expect_with_probability(raised(&estimate->tended), true, 0.6)) plan(s, estimate);
    else if (raised(&estimate->aimed)) respond(s, estimate, true, ONE_PATH);
    else if (!ONE_PATH && raised(&estimate->reached)) respond(s, estimate, false, true);
    else if (raised(&s->solving)) solve(s, estimate);
    FORGET_LOADS;
    float u[OUTPUTS] = {0};
    cancel(s, estimate, u);
    EACH(m, MODES) {
        const Mode *mode = ROW(estimate, m);
        EACH(o, OUTPUTS) u[o] -= real_product(GET(s->output[o].K, m), mode->ahead);
    }
    EACH(o, OUTPUTS) s->u[o] = within(u[o], 1e38f) ? clip(u[o], limits(s, o)[0], limits(s, o)[1]) : 0;
}
