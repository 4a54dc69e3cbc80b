// A structure in a loop with a rig's kernel. rehearsal.py prepares the arrays and names the fields.
#include <math.h>
#include <string.h>

enum { SUBSTEPS = 8, MOST_STATES = 32, ADC = 0, DAC = 4, VERDICT = 7 };

typedef struct {
    long states, sensors, actuators, whole_delay, watched, places;
    double gain, hysteresis, play_volts;
    double *zero, *codes_a_unit, *neutral, *volts_a_code;
    // x' = A x + early u(k - whole_delay - 1) + late u(k - whole_delay) + pushed force
    // readings = C x + direct force, and the deflection is the norm of rms x
    double *A, *early, *late, *pushed, *C, *direct, *tip, *rms;
    double *x, *play, *drives, *force, *added_codes, *rows;
    float **cells;
    void (*step)(int *, float *, float *, float *);
    int *codes;
    float *io, *estimator, *controller;
} Cantilever;

static double dot(const double *a, const double *b, long count) {
    double sum = 0;
    for (long i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

static double driven(const Cantilever *b, const double *row, long sample) {
    return sample < 0 ? 0 : dot(row, b->drives + sample * b->actuators, b->actuators);
}

// Each row gets the readings without noise, the volts, the tip, the deflection and the watched cells.
void run(Cantilever *b, long first, long end) {
    long n = b->states, m = b->actuators;
    for (long k = first; k < end; k++) {
        double *row = b->rows + k * (b->sensors + m + 2 + b->watched);
        for (long i = 0; i < b->sensors; i++) {
            double reading = dot(b->C + i * n, b->x, n) + b->direct[i] * b->force[k * SUBSTEPS];
            double code = b->zero[i] + reading * b->codes_a_unit[i] + b->added_codes[k * b->sensors + i];
            b->codes[ADC + i] = (int)(fmin(fmax(code, 0), 4095) + 0.5);
            *row++ = reading;
        }
        if (!b->codes[VERDICT]) b->step(b->codes, b->io, b->estimator, b->controller);
        for (long i = 0; i < m; i++) {
            if (b->codes[VERDICT]) b->codes[DAC + i] = b->neutral[i];
            double volts = (b->codes[DAC + i] - b->neutral[i]) * b->volts_a_code[i];
            b->play[i] = fmin(fmax(b->play[i], volts - b->play_volts), volts + b->play_volts);
            b->drives[k * m + i] = b->gain * (volts + b->hysteresis * (b->play[i] - volts));
            *row++ = volts;
        }
        double next[MOST_STATES];
        for (long i = 0; i < b->places; i++) next[i] = dot(b->rms + i * n, b->x, n);
        *row++ = dot(b->tip, b->x, n);
        *row++ = sqrt(dot(next, next, b->places));
        for (long i = 0; i < b->watched; i++) *row++ = *b->cells[i];

        for (long i = 0; i < n; i++)
            next[i] = dot(b->A + i * n, b->x, n)
                      + driven(b, b->early + i * m, k - b->whole_delay - 1)
                      + driven(b, b->late + i * m, k - b->whole_delay)
                      + dot(b->pushed + i * SUBSTEPS, b->force + k * SUBSTEPS, SUBSTEPS);
        memcpy(b->x, next, n * sizeof *next);
    }
}
