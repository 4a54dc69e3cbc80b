/* tone_search.py */

#include "tone_search.constants"

INLINE void listen(Filter *s) {
    Scout *scout = &s->scout;
    float heard = scout->in_reading > 0 ? s->notched.reading : s->residual, error = heard - scout->phasor.re;
    EACH(i, LENGTH(bin)) {
        Bin *bin = &s->bin[i];
        float newest = bin->trace * bin->newer - bin->determinant * bin->older + heard;
        bin->older = bin->newer;
        bin->newer = newest;
    }
    scout->energy += squared(heard);
    scout->missed += squared(error);
    scout->turn = turned(scout->turn, bend(scout->phasor, scout->width, error));
    advance(&scout->phasor, scout->width * error, scout->turn);
    scout->width -= NARROWING * squared(scout->width);
}

INLINE float hum_level(const Filter *s, Phasor turn) {
    float least = 0, near = squared(SCOUT_WIDTH * s->tone_pace);
    EACH(k, HUMS)
        if (squared_size(minus(GET(s->hum_turn, k), (Phasor){turn.re, fabsf(turn.im)})) < near)
            least += OVER_HUM * s->hum_powers[k];
    return least;
}

INLINE void judge_scout(Filter *s) {
    Scout *scout = &s->scout;
    scout->turn = on_the_circle(scout->turn);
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
    Strongest best = {0, 0, 1};
    EACH(i, LENGTH(bin)) {
        Bin bin = s->bin[i];
        float power = (bin.newer * (bin.newer - bin.trace * bin.older) + bin.determinant * squared(bin.older)) * bin.weight;
        if (power > best.power) best = (Strongest){power, bin.trace, bin.determinant};
    }
    s->strongest = best;
    if (s->scouting > 0) return;
    Scout *scout = &s->scout;
    float cos = 0.5f * best.trace / sqrtf(best.determinant);
    s->scouting = best.power > squared(s->noise_floor);
    scout->turn = (Phasor){cos, sqrtf(fabsf(1 - cos * cos))};
    scout->width = s->scouting * at_most(FIRST_WIDTH * sqrtf(fabsf(2 - 2 * cos)), 0.5f);
    scout->phasor.re = scout->phasor.im = scout->held = scout->heard = scout->windows = 0;
}
