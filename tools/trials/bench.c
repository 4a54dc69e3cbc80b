// A bench in a loop with a rig's kernel. rehearsal.py prepares the arrays and names the fields.
#include <math.h>
#include <string.h>

enum { SUBSTEPS = 8, MOST_STATES = 32, ADC = 0, DAC = 4, VERDICT = 7 };

typedef struct {
    long states, whole_delay, watched, zero, neutral;
    double gain, hysteresis, play_volts, volts_a_code, codes_a_unit;
    // x' = A x + early u(k - whole_delay - 1) + late u(k - whole_delay) + pushed force
    double *A, *early, *late, *pushed, *sensor, *tip;
    double *x, *play, *drives, *force, *added_codes, *rows;
    float **cells;
    void (*step)(int *, float *, float *, float *);
    int *codes;
    float *io, *estimator, *controller;
} Bench;

static double dot(const double *a, const double *b, long count) {
    double sum = 0;
    for (long i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

static double drive_at(const Bench *b, long sample) { return sample < 0 ? 0 : b->drives[sample]; }

// Each row gets the reading without noise, the tip, the volts, and the watched cells.
void run(Bench *b, long first, long end) {
    long n = b->states;
    for (long k = first; k < end; k++) {
        double reading = dot(b->sensor, b->x, n), *row = b->rows + k * (3 + b->watched);
        double code = b->zero + reading * b->codes_a_unit + b->added_codes[k];
        b->codes[ADC] = (int)(fmin(fmax(code, 0), 4095) + 0.5);
        if (!b->codes[VERDICT]) b->step(b->codes, b->io, b->estimator, b->controller);
        if (b->codes[VERDICT]) b->codes[DAC] = b->neutral;
        double volts = (b->codes[DAC] - b->neutral) * b->volts_a_code;
        row[0] = reading, row[1] = dot(b->tip, b->x, n), row[2] = volts;
        for (long i = 0; i < b->watched; i++) row[3 + i] = *b->cells[i];

        *b->play = fmin(fmax(*b->play, volts - b->play_volts), volts + b->play_volts);
        b->drives[k] = b->gain * (volts + b->hysteresis * (*b->play - volts));
        double older = drive_at(b, k - b->whole_delay - 1), newer = drive_at(b, k - b->whole_delay);
        double next[MOST_STATES];
        for (long i = 0; i < n; i++)
            next[i] = dot(b->A + i * n, b->x, n) + b->early[i] * older + b->late[i] * newer
                      + dot(b->pushed + i * SUBSTEPS, b->force + k * SUBSTEPS, SUBSTEPS);
        memcpy(b->x, next, n * sizeof *next);
    }
}
