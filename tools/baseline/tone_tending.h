/* tone_tending.py */

#include "tone_tending.constants"

#define SCALE(field, by) EACH(i, COUNT((field).re)) PUT(field, i, scaled(GET(field, i), by))

INLINE void take_offer(Filter *s, Tone *tone) {
    Scout *scout = &s->scout;
    float sign = scout->turn.im < 0 ? -1 : 1;
    Phasor found = scaled((Phasor){scout->phasor.re, sign * scout->phasor.im}, 1 - scout->in_reading);
    tone->turn.re = scout->turn.re, tone->turn.im = fabsf(scout->turn.im);
    EACH(i, SENSORS) PUT(tone->phasor, i, SENSORS > 1 ? scaled(found, s->attended[i]) : found);
    tone->width = scout->width;
    scout->misses = -1;
    s->offered = s->scouting = 0;
}

INLINE float retuned(const Filter *s, const Filter *front, const Tone *tone, float angle) {
    float pace = s->tone_pace, lag_share = 0.5f * SIZE(tone->lag) / (front->residual_power + TINY);
    float change = WIDENING * clip(lag_share - LAG_SHARE, 0, 1) - SETTLING * tone->width / pace;
    float lowest = squared(front->angle[0]), strength = front->gain[0] * sqrtf(SIZE(front->needed));
    float harmless = SPILL * (fabsf(angle * angle - lowest) + 0.5f * lowest) / (angle * strength + TINY);
    float widest = at_most(at_most(WIDEST * pace, 0.5f * angle), at_least(harmless, THINNEST * pace) + (1 - tone->sure));
    return clip(tone->width * (1 + front->tending_pace * change), NARROWEST * pace, widest);
}

INLINE void prove_tone(const Filter *s, const Filter *front, Tone *tone, float power, float ratio, bool idle) {
    float anchor = tone->anchor, ripple = RIPPLE * at_least(CLEAR - ratio, 0);
    float rising = RISING + (RISING_IN_DOUBT - RISING) * s->waiting;
    bool steady = power > (FALLING - ripple) * anchor && power < (rising + ripple) * anchor;
    float proof = steady || tone->sure > 0 ? tone->proof : at_most(tone->proof, 0);
    float beyond = ratio - CHANCE - CHANCE_BY_WIDTH * tone->width / s->tone_pace;
    proof += front->tending_pace * at_most(beyond, WEIGHT * beyond);
    if (proof > s->proof_needed) tone->sure = 1;
    if (tone->sure > 0) {
        if (idle) tone->anchor = at_least(anchor, power);
        if (idle && power < FADED * anchor) tone->proof = tone->sure = 0;
        else tone->proof = at_most(proof, CREDIT);
    } else {
        if (!steady) tone->anchor = power;
        tone->proof = proof;
    }
}

INLINE bool has_a_twin(const Tone *tones, float size) {
    bool found = false;
    FROM(t, 1, TRACKERS) {
        bool near = squared_size(minus(tones[t].turn, tones[0].turn)) < squared(TWIN * tones[t].width);
        if (near && SIZE(tones[t].phasor) > size) found = true;
    }
    return found;
}

/* Through the core's registers, whose stores are the cheaper. */
INLINE void rotate(Tone *tones) {
    typedef uint32_t __attribute__((may_alias)) Word;
    enum { WORDS = sizeof(Tone) / sizeof(Word) };
    Word *words = (Word *)tones;
    FORGET_LOADS;
    EACH(w, WORDS) {
        Word column[TRACKERS];
        EACH(t, TRACKERS) column[t] = words[t * WORDS + w];
        FORGET_LOADS;
        EACH(t, TRACKERS) words[t * WORDS + w] = column[(t + 1) % TRACKERS];
    }
}

INLINE void aim(Filter *s, Filter *front) {
    Tone *tone = &front->tone[0];
    if (s->offered > tone->width * 1e6f) take_offer(s, tone);
    float bent = fabsf(tone->bent) > _RESOLVED ? tone->bent : 0;
    tone->bent -= bent;
    SET(tone->turn, on_the_circle(turned(tone->turn, bent)));
    if (SENSORS > 1) {
        float unit = 1 / sqrtf(SIZE(tone->phasor) + TINY);
        EACH(i, SENSORS) PUT(front->direction, i, scaled(GET(tone->phasor, i), unit));
    }
}

INLINE void tend(Filter *s, Filter *front) {
    Tone *tone = &front->tone[0];
    float was_sure = tone->sure, angle = angle_of(tone->turn), size = SIZE(tone->phasor);
    float power = 0.5f * size, drive = SIZE(tone->in_input), residual = front->residual_power;
    float unknown = at_least(residual - (noise_power(s) + s->hum_power), KNOWN * residual);
    float ratio = at_most(power / (unknown + TINY), MOST_RATIO);
    prove_tone(s, front, tone, power, ratio, drive < _IDLE * _IDLE * SIZE(front->needed) * size);

    bool outside = angle < SLOWEST * s->tone_pace || angle > FASTEST;
    bool lost = power < 0.25f * hum_level(s, tone->turn) || outside || tone->proof < -SLACK;
    if (lost || tone->width <= 0 || has_a_twin(front->tone, size)) {
        tone->sure = tone->width = tone->rate = tone->proof = tone->anchor = 0;
        SCALE(tone->phasor, 0);
    } else {
        tone->width = retuned(s, front, tone, angle);
    }
    float sure = tone->sure;
    tone->notch_width = sure * NOTCH_WIDTH * s->tone_pace;
    if (sure <= 0) {
        SCALE(tone->in_reading, 0);
        SCALE(tone->in_modal, 0);
        SCALE(tone->in_input, 0);
    }
    if (ratio > _NEWS && sure != was_sure) s->renewed = at_least(s->renewed, sure > 0 ? _NOTCH_SETTLES : 2);

    float left = SIZE(tone->in_reading);
    tone->worsened = at_most(power, left) > WORSENED * tone->anchor ? sure : 0;
    front->tone_slot = tone->slot;
    front->tone_angle = tone->angle = sure * angle;
    front->tone_free = tone->free = sure * sqrtf(size * SIZE(s->free));
    front->tone_left = tone->left = sqrtf(left);
    front->tone_volts = tone->volts = sure * sqrtf(drive);
    rotate(front->tone);
}
