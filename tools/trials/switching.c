// Wraps a rig's kernel, and writes to the loop's buffer at given samples, as `assess` does.
typedef void (*Step)(int *, float *, float *, float *);

static Step kernel;
static const double *writes;  // rows of a sample, a cell and a value, up to a negative sample
static long sample;

void prepare(Step wrapped, const double *rows) { kernel = wrapped, writes = rows, sample = 0; }

void step(int *codes, float *io, float *estimator, float *controller) {
    for (; writes[0] == sample; writes += 3) io[(int)writes[1]] = writes[2];
    sample++;
    kernel(codes, io, estimator, controller);
}
