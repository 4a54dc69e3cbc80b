/* phasors.py. A buffer holds the real parts of a field, and then the imaginary ones. */

#define GET(field, i) ((Phasor){(field).re[i], (field).im[i]})
#define PUT(field, i, value) \
    do { Phasor put = (value); (field).re[i] = put.re, (field).im[i] = put.im; } while (0)

INLINE Phasor plus(Phasor a, Phasor b) { return (Phasor){a.re + b.re, a.im + b.im}; }
INLINE Phasor minus(Phasor a, Phasor b) { return (Phasor){a.re - b.re, a.im - b.im}; }
INLINE Phasor scaled(Phasor a, float k) { return (Phasor){a.re * k, a.im * k}; }
INLINE Phasor towards(Phasor a, Phasor b, float share) { return plus(a, scaled(minus(b, a), share)); }
INLINE float squared_size(Phasor a) { return a.re * a.re + a.im * a.im; }

INLINE Phasor times(Phasor a, Phasor b) {
    return (Phasor){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE Phasor conjugate(Phasor a) { return (Phasor){a.re, -a.im}; }
INLINE Phasor shifted(Phasor a, float re) { return (Phasor){a.re + re, a.im}; }
INLINE Phasor on_the_circle(Phasor a) { return scaled(a, 1.5f - 0.5f * squared_size(a)); }

INLINE float angle_of(Phasor a) {
    float cos = sqrtf(fabsf(0.5f + 0.5f * a.re));
    float sin = a.re > 0 ? 0.5f * fabsf(a.im) / (cos + TINY) : sqrtf(fabsf(0.5f - 0.5f * a.re));
    float tangent = sin / (1 + cos + sqrtf(2 + 2 * cos)), x = tangent * tangent;
    return tangent * (((x * (-8.0f / 7) + 8.0f / 5) * x - 8.0f / 3) * x + 8);
}

INLINE Phasor inverse(Phasor a) {
    float unit = 1 / (fabsf(a.re) + fabsf(a.im) + TINY);
    Phasor small = scaled(conjugate(a), unit);
    return scaled(small, unit / (squared_size(small) + 1e-9f));
}

/* What the responses of one mode to a tone have in common. */
INLINE Phasor resonance(Phasor pole, Phasor turn) {
    Phasor across = minus(turn, pole);
    return times(inverse(times(across, (Phasor){across.re, pole.im + turn.im})), turn);
}

/* The sum of several modes' responses. */
typedef struct {
    Phasor now, late;
} Response;

INLINE void add_mode(Response *sum, Phasor pole, Phasor resonance, Phasor residue) {
    sum->now = plus(sum->now, scaled(resonance, residue.re));
    sum->late = minus(sum->late, scaled(resonance, residue.re * pole.re + residue.im * pole.im));
}

INLINE Phasor response(Response sum, Phasor turn) { return plus(sum.now, times(sum.late, conjugate(turn))); }

INLINE Phasor rotation(float angle) {
    float quarter = angle * 0.25f, x = quarter * quarter;
    Phasor turn = {
        (((x * (1.0f / 40320) - 1.0f / 720) * x + 1.0f / 24) * x - 0.5f) * x + 1,
        ((((x * (1.0f / 362880) - 1.0f / 5040) * x + 1.0f / 120) * x - 1.0f / 6) * x + 1) * quarter};
    turn = times(turn, turn);
    return times(turn, turn);
}

INLINE Phasor power(Phasor base, int exponent) {
    Phasor result = {1, 0};
    BACK(bit, 8) {
        result = times(result, result);
        if (exponent >> bit & 1) result = times(result, base);
    }
    return result;
}
