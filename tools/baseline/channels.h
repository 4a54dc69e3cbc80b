/* channels.py. `front` and `s` are the same buffer: the first reaches the fields before the modes,
   and the second those after them. */

#define MODES LENGTH(mode)
#define SENSORS LENGTH(sensor)
#define INPUTS LENGTH(input)
#define TAPS LENGTH(input[0].held)
#define ONE_PATH (SENSORS == 1 && INPUTS == 1)
#define EACH_MODE(work) EACH(m, MODES) { Mode *mode = ROW(front, m); work; }

INLINE float above(float ratio) { return clip(8 * (ratio - 1), 0, 1); }

INLINE Phasor shape(const Mode *mode, int sensor) {
#ifdef HAS_Mode_shape
    return GET(mode->shape, sensor);
#else
    return (Phasor){1, 0};
#endif
}

INLINE void subtract_seen(float errors[SENSORS], const Mode *mode, Phasor state) {
    EACH(i, SENSORS) errors[i] -= real_product(state, shape(mode, i));
}

INLINE Phasor matched(const Mode *mode, const float errors[SENSORS]) {
    Phasor sum = {0, 0};
    EACH(i, SENSORS) sum = plus(sum, scaled(shape(mode, i), errors[i]));
    return conjugate(sum);
}

INLINE Phasor corrected(const Mode *mode, Phasor state, const float errors[SENSORS]) {
    return plus(state, scaled(matched(mode, errors), mode->wide));
}

INLINE float deflection(const Filter *s, int sensor, const float volts[INPUTS]) {
    return dot(INPUTS, s->sensor[sensor].deflection, volts);
}

INLINE float noise_power(const Filter *s) { return squared(s->noise_floor) * SENSORS; }
INLINE float energy_of(const float values[SENSORS]) { return dot(SENSORS, values, values); }

/* What the stages of one step hand on. The kernel keeps these in fields. */
typedef struct {
    float valid, y[SENSORS], newest[INPUTS], arriving[INPUTS], change[INPUTS], direct[SENSORS];
    float innovation[SENSORS], residual[SENSORS], limited[SENSORS];
    float notched_change[INPUTS], spread, weight, common_slope[SENSORS], common_step;
    struct { float reading[SENSORS], modal[SENSORS], input[INPUTS]; } notched;
    struct { float state[SENSORS], reference[SENSORS], of_reading[SENSORS], of_input[SENSORS], candidate[SENSORS], frozen[SENSORS]; } missed;
} Sample;

/* A mode between its prediction and its correction. */
typedef struct {
    Phasor state, reference, of_reading, of_input, candidate, pull;
    float PH[3];
} Predicted;
