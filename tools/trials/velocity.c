// Velocity feedback on each collocated pair, as a step for rehearsal.c. velocity.py fills the cells.
#include <math.h>

enum { ADC = 0, DAC = 4 };

typedef struct {
    float rest, gain, zero, pole, neutral, low, high, last, filtered;
} Pair;

void step(int *codes, float *count, Pair *pairs, float *unused) {
    for (int i = 0; i < *count; i++) {
        Pair *p = pairs + i;
        float reading = codes[ADC + i] - p->rest;
        p->filtered = p->pole * p->filtered + reading - p->zero * p->last;
        p->last = reading;
        codes[DAC + i] = lrintf(fminf(fmaxf(p->neutral - p->gain * p->filtered, p->low), p->high));
    }
}
