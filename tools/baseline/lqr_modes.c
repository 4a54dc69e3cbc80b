/* lqr_modes_equations.py. Its second buffer is the estimator's. */

#include "dense.h"
#include "phasors.h"

#define MODES LENGTH(damping)

#include "cancelling.h"

void step(Filter *restrict s, const Signals *restrict modes) {
    float rate[MODES], total = 0, u = 0;
    EACH(m, MODES) {
        float chord = sqrtf(squared(modes->pole.re[m] - 1) + squared(modes->pole.im[m]));
        total += rate[m] = s->damping[m] * modes->trust[m] * chord;
    }
    float share = 2 / (1 + total);
    EACH(m, MODES) {
        Phasor drive = GET(modes->drive, m);
        float unit = 1 / (fabsf(drive.re) + fabsf(drive.im) + TINY);
        Phasor direction = scaled((Phasor){drive.re, -drive.im}, unit);
        float size = rate[m] * unit / (squared_size(direction) + TINY) * share;
        Phasor K = scaled(times(GET(modes->pole, m), direction), size);
        s->K[0][m] = K.re;
        s->K[1][m] = -K.im;
        u -= times(K, GET(modes->ahead, m)).re;
    }
    u += cancel(s, modes);
    s->u = within(u, 1e38f) ? clip(u, s->limits[0], s->limits[1]) : 0;
}
