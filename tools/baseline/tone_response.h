/* tone_response.py */

INLINE Phasor crosstalk_at(const Filter *s, Phasor back) {
    float trace = back.re + back.re, newer = 0, older = 0;
    BACK(age, TAPS) {
        float next = trace * newer + (s->feedthrough[age] - older);
        older = newer;
        newer = next;
    }
    return (Phasor){newer - back.re * older, back.im * older};
}

/* Returns the reading without control, and sets the volts that are needed. */
INLINE Phasor respond(Filter *s, Phasor turn) {
    Response observed = {0}, driven = {0}, slow = {0};
    EACH(m, MODES) {
        Phasor pole = GET(s->pole, m), shared = resonance(pole, turn);
        add_mode(&observed, pole, shared, times(pole, GET(s->correction, m)));
        add_mode(&driven, pole, shared, times(pole, GET(s->static_, m)));
    }
    EACH(k, EXTRAS) {
        Phasor pole = GET(s->extra_pole, k);
        add_mode(&slow, pole, resonance(pole, turn), GET(s->extra_drive, k));
    }
    Phasor back = conjugate(turn), free = shifted(response(observed, turn), 1);
    Phasor delayed = times(response(driven, turn), (Phasor){1 - turn.re, -turn.im});
    delayed = shifted(delayed, (s->adopted[MODES] - 1) * s->deflection);
    delayed = times(plus(delayed, plus(times(slow.now, turn), slow.late)), power(back, DELAY));
    s->needed = scaled(times(free, inverse(times(plus(delayed, crosstalk_at(s, back)), back))), -1);
    return free;
}
