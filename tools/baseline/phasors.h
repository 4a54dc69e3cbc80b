/* phasors.py. A buffer holds the real parts of a field, and then the imaginary ones. */

#define GET(field, i) ((Phasor){(field).re[i], (field).im[i]})
#define PUT(field, i, value) \
    do { Phasor put = (value); (field).re[i] = put.re, (field).im[i] = put.im; } while (0)
/* A structure's assignment would pass through the core's registers. */
#define SET(field, value) do { Phasor set = (value); (field).re = set.re, (field).im = set.im; } while (0)
#define COUNT(array) (int)(sizeof (array) / sizeof (array)[0])
/* The square of an amplitude, over all the channels. */
#define SIZE(field) (dot(COUNT((field).re), (field).re, (field).re) + dot(COUNT((field).re), (field).im, (field).im))
#define WEIGHTED(field, weights) \
    ((Phasor){dot(COUNT((field).re), (field).re, weights), dot(COUNT((field).re), (field).im, weights)})

INLINE Phasor plus(Phasor a, Phasor b) { return (Phasor){a.re + b.re, a.im + b.im}; }
INLINE Phasor minus(Phasor a, Phasor b) { return (Phasor){a.re - b.re, a.im - b.im}; }
INLINE Phasor scaled(Phasor a, float k) { return (Phasor){a.re * k, a.im * k}; }
INLINE Phasor towards(Phasor a, Phasor b, float share) { return plus(a, scaled(minus(b, a), share)); }
INLINE float squared_size(Phasor a) { return a.re * a.re + a.im * a.im; }
INLINE float real_product(Phasor a, Phasor b) { return a.re * b.re - a.im * b.im; }
INLINE Phasor times(Phasor a, Phasor b) { return (Phasor){real_product(a, b), a.re * b.im + a.im * b.re}; }
INLINE Phasor square(Phasor a) { return (Phasor){real_product(a, a), (a.re + a.re) * a.im}; }
INLINE Phasor conjugate(Phasor a) { return (Phasor){a.re, -a.im}; }
INLINE Phasor ahead_by_a_quarter(Phasor a) { return (Phasor){-a.im, a.re}; }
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

INLINE Phasor rotation(float angle) {
    float quarter = angle * 0.25f, x = quarter * quarter;
    return square(square((Phasor){
        ((x * -0.00135870035f + 0.0416555066f) * x - 0.499998825f) * x + 1,
        (((x * -0.0001948277f + 0.00833187564f) * x - 0.166666488f) * x + 1) * quarter}));
}

INLINE Phasor power(Phasor base, int exponent) {
    Phasor result = {1, 0};
    BACK(bit, 8) {
        result = square(result);
        if (exponent >> bit & 1) result = times(result, base);
    }
    return result;
}
