/* tone_tending.py */

#include "tone_tending.constants"

INLINE void take_offer(Filter *s, Tone *tone) {
    Scout *scout = &s->scout;
    bool negative = scout->turn.im < 0;
    tone->phasor = scaled(negative ? conjugate(scout->phasor) : scout->phasor, 1 - scout->in_reading);
    tone->turn = negative ? conjugate(scout->turn) : scout->turn;
    tone->width = scout->width;
    scout->misses = -1;
    s->offered = s->scouting = 0;
}

INLINE float retuned(const Filter *s, const Tone *tone, float angle, float relative_width) {
    float lag_share = 0.5f * squared_size(tone->lag) / (s->residual_power + TINY);
    float change = WIDENING * clip(lag_share - LAG_SHARE, 0, 1) - SETTLING * relative_width;
    float lowest = squared(s->angle[0]), strength = s->gain[0] * sqrtf(squared_size(s->needed));
    float harmless = SPILL * (fabsf(squared(angle) - lowest) + 0.5f * lowest) / (angle * strength + TINY);
    float widest = at_most(WIDEST * s->tone_pace, 0.5f * angle);
    widest = at_most(widest, at_least(harmless, THINNEST * s->tone_pace) + (1 - tone->sure));
    return clip(tone->width * (1 + s->tending_pace * change), NARROWEST * s->tone_pace, widest);
}

INLINE void prove(const Filter *s, Tone *tone, float power, float ratio, float relative_width, bool idle) {
    float anchor = tone->anchor, ripple = RIPPLE * at_least(CLEAR - ratio, 0);
    float rising = RISING + (RISING_IN_DOUBT - RISING) * s->waiting;
    bool steady = power > (FALLING - ripple) * anchor && power < (rising + ripple) * anchor;
    float proof = tone->sure > 0 || steady ? tone->proof : at_most(tone->proof, 0);
    float beyond = ratio - CHANCE - CHANCE_BY_WIDTH * relative_width;
    tone->proof = proof += s->tending_pace * at_most(beyond, WEIGHT * beyond);
    if (tone->sure > 0 || proof > s->proof_needed) {
        bool faded = idle && power < FADED * anchor;
        if (idle) tone->anchor = at_least(anchor, power);
        tone->proof = faded ? 0 : at_most(proof, CREDIT);
        tone->sure = !faded;
    } else if (!steady) tone->anchor = power;
}

INLINE bool has_twin(const Filter *s, Phasor turn, float size) {
    FROM(t, 1, LENGTH(tone)) {
        const Tone *other = &s->tone[t];
        if (squared_size(minus(other->turn, turn)) < squared(TWIN * other->width) && squared_size(other->phasor) > size)
            return true;
    }
    return false;
}

INLINE void tend(Filter *s) {
    Tone *tone = &s->tone[0];
    if (s->offered > tone->width * 1e6f) take_offer(s, tone);
    if (fabsf(tone->bent) > _RESOLVED) tone->turn = turned(tone->turn, tone->bent), tone->bent = 0;
    Phasor turn = tone->turn = on_the_circle(tone->turn);
    float free = squared_size(respond(s, turn)), angle = angle_of(turn), was_sure = tone->sure;
    float size = squared_size(tone->phasor), power = 0.5f * size, drive = squared_size(tone->in_input);
    float known = squared(s->noise_floor) + s->hum_power, relative_width = tone->width / s->tone_pace;
    float unknown = at_least(s->residual_power - known, KNOWN * s->residual_power);
    float ratio = at_most(power / (unknown + TINY), MOST_RATIO);
    prove(s, tone, power, ratio, relative_width, drive < _IDLE * _IDLE * squared_size(s->needed) * size);

    bool outside = angle < SLOWEST * s->tone_pace || angle > FASTEST;
    bool lost = power < 0.25f * hum_level(s, turn) || outside || tone->proof < -SLACK;
    if (lost || tone->width <= 0 || has_twin(s, turn, size))
        tone->sure = tone->width = tone->rate = tone->proof = tone->anchor = tone->phasor.re = tone->phasor.im = 0;
    else tone->width = retuned(s, tone, angle, relative_width);
    float sure = tone->sure;
    tone->notch_width = sure * NOTCH_WIDTH * s->tone_pace;
    if (sure <= 0) tone->in_reading = tone->in_modal = tone->in_input = (Phasor){0, 0};
    if (sure != was_sure && ratio > _NEWS) s->renewed = at_least(s->renewed, sure > 0 ? _NOTCH_SETTLES : 2);

    float left = squared_size(tone->in_reading);
    tone->worsened = at_most(power, left) > WORSENED * tone->anchor ? sure : 0;
    s->tone_slot = tone->slot;
    s->tone_angle = tone->angle = sure * angle;
    s->tone_free = tone->free = sure * sqrtf(size * free);
    s->tone_left = tone->left = sqrtf(left);
    s->tone_volts = tone->volts = sure * sqrtf(drive);

    /* Word by word, since a copy of the whole structure would call memcpy. */
    FORGET_LOADS;
    enum { WORDS = sizeof(Tone) / sizeof(float), LAST = LENGTH(tone) - 1 };
    float (*words)[WORDS] = (void *)s->tone;
    EACH(i, WORDS) {
        float first = words[0][i];
        EACH(t, LAST) words[t][i] = words[t + 1][i];
        words[LAST][i] = first;
    }
}
