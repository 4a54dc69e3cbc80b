/* tone_search.py */

#include "tone_search.constants"

#define BANDS LENGTH(bins.newer)

INLINE float attended(const Filter *s, const float signals[SENSORS]) {
    return SENSORS > 1 ? dot(SENSORS, s->attended, signals) : signals[0];
}

INLINE void attend(Filter *s) {
    int loudest = 0;
    float best = s->loudness[0];
    FROM(i, 1, SENSORS) if (s->loudness[i] > best) loudest = i, best = s->loudness[i];
    EACH(i, SENSORS) {
        if (s->scouting <= 0) s->attended[i] = i == loudest;
        s->loudness[i] *= SHARE_KEPT;
    }
}

INLINE void listen(Filter *s, const Sample *now) {
    Scout *scout = &s->scout;
    Bins *bins = &s->bins;
    float heard = scout->in_reading > 0 ? attended(s, now->notched.reading) : attended(s, now->residual);
    if (SENSORS > 1) EACH(i, SENSORS) s->loudness[i] += squared(now->limited[i]);
    EACH(b, BANDS) {
        float newer = bins->newer[b], newest = bins->trace[b] * newer - bins->determinant[b] * bins->older[b] + heard;
        bins->older[b] = newer;
        bins->newer[b] = newest;
    }
    Phasor phasor = scout->phasor;
    float error = heard - phasor.re, width = scout->width;
    scout->energy += heard * heard;
    scout->missed += error * error;
    Phasor turn = turned(scout->turn, bend(width, squared_size(phasor), error * error, error * phasor.im));
    SET(scout->turn, turn);
    SET(scout->phasor, times(shifted(phasor, width * error), turn));
    scout->width = width - NARROWING * width * width;
}

INLINE float hum_level(const Filter *s, Phasor turn) {
    float least = 0;
#ifdef HAS_Filter_hum_turn
    EACH(k, LENGTH(hum_powers)) {
        float apart = squared_size(minus(GET(s->hum_turn, k), (Phasor){turn.re, fabsf(turn.im)}));
        if (apart < squared(SCOUT_WIDTH * s->tone_pace)) least += OVER_HUM * s->hum_powers[k];
    }
#endif
    return least;
}

INLINE void judge_scout(Filter *s) {
    Scout *scout = &s->scout;
    SET(scout->turn, on_the_circle(scout->turn));
    bool narrow = scout->width < SCOUT_WIDTH * s->tone_pace;
    scout->held = narrow ? SHARE_KEPT * scout->held + scout->energy - scout->missed : 0;
    scout->heard = narrow ? SHARE_KEPT * scout->heard + scout->energy : 0;
    scout->windows = narrow ? scout->windows + 1 : 0;
    scout->energy = scout->missed = 0;

    float power = 0.5f * squared_size(scout->phasor), noise = squared(s->noise_floor);
    bool audible = power > noise + hum_level(s, scout->turn), holds = scout->held > LEAST_SHARE * scout->heard;
    if (!(power > noise && (!narrow || audible || holds) && scout->windows < MOST_WINDOWS)) s->scouting = 0;
    float misses = scout->misses + 1 - s->scouting;
    scout->misses = misses < MISSES + IN_READING ? misses : 0;
    scout->in_reading = scout->misses >= MISSES;
    s->offered = audible && holds && scout->windows > SCOUT_WINDOWS - 0.5f ? s->scouting : 0;
}

INLINE void send_scout(Filter *s) {
    if (SENSORS > 1) attend(s);
    if (s->scouting > 0) return;
    Scout *scout = &s->scout;
    const Bins *bins = &s->bins;
    float most = 0, cos = 0;
    EACH(b, BANDS) {
        float newer = bins->newer[b], older = bins->older[b];
        float power = (newer * (newer - bins->trace[b] * older) + bins->determinant[b] * older * older) * bins->weight[b];
        if (power > most) most = power, cos = bins->cos[b];
    }
    s->scouting = most > squared(s->noise_floor);
    scout->turn.re = cos, scout->turn.im = sqrtf(fabsf(1 - cos * cos));
    scout->width = s->scouting * at_most(FIRST_WIDTH * sqrtf(fabsf(2 - 2 * cos)), 0.5f);
    scout->phasor.re = scout->phasor.im = scout->held = scout->heard = scout->windows = 0;
}
