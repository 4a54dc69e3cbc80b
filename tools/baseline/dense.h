/* What every filter needs. Matrices are written out with their zeros and ones, every loop is
   unrolled, and the options let the compiler drop a product with zero. */

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#include "layout.h" /* compare.py writes it, and each *.constants, from the equations */

#define TINY 1e-36f
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 100")
#define FROM(i, first, n) UNROLLED for (int i = (first); i < (n); i++)
#define EACH(i, n) FROM(i, 0, n)
#define BACK(i, n) UNROLLED for (int i = (n) - 1; i >= 0; i--)
#define LENGTH(field) (int)(sizeof ((Filter *)0)->field / sizeof ((Filter *)0)->field[0])
/* A symmetric matrix keeps only its upper triangle. */
#define UPPER(P, i, j) ((i) < (j) ? P[i][j] : P[j][i])

INLINE float squared(float x) { return x * x; }
INLINE float at_least(float x, float low) { return x < low ? low : x; }
INLINE float at_most(float x, float high) { return x > high ? high : x; }
INLINE float clip(float x, float low, float high) { return at_most(at_least(x, low), high); }

/* |x| < limit, and false for NaN. It compares the bits, so no option can assume it away. */
INLINE bool within(float x, float limit) {
    union { float value; uint32_t bits; } a = {x}, b = {limit};
    return a.bits << 1 < b.bits << 1;
}

INLINE float dot(int n, const float *a, const float *b) {
    float sum = 0;
    EACH(i, n) sum += a[i] * b[i];
    return sum;
}

/* flag > 0, from its bits, which are quicker to test than its value. */
INLINE bool raised(const float *flag) { return *(const int32_t __attribute__((may_alias)) *)flag > 0; }
