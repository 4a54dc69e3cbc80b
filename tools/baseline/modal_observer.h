/* modal_observer.py */

#ifdef HAS_Filter_extra
#define EXTRAS LENGTH(extra.re)
static const int OWNER[] = OPTION_2;
#endif

INLINE void predict_state(Sample *now, const Mode *mode, Predicted *next) {
    next->state = times(mode->pole, minus(mode->state, WEIGHTED(mode->static_, now->change)));
    subtract_seen(now->missed.state, mode, next->state);
}

INLINE void innovate_state(Filter *s, Filter *front, Sample *now) {
    float beyond = front->mode[0].adopted[1] - 1, limited[SENSORS], reading[SENSORS], modal[SENSORS];
    EACH(i, SENSORS) reading[i] = now->y[i];
#ifdef EXTRAS
    Phasor extra[EXTRAS];
    EACH(k, EXTRAS) {
        extra[k] = times(GET(s->extra_pole, k), GET(s->extra, k));
        EACH(a, INPUTS) extra[k] = plus(extra[k], scaled(GET(s->input[a].extra_drive, k), now->arriving[a]));
        reading[OWNER[k]] -= extra[k].re;
    }
#endif
    EACH(i, SENSORS) {
        modal[i] = reading[i] - now->direct[i];
        float missed = modal[i] - deflection(s, i, now->arriving) * beyond + now->missed.state[i];
        float innovation = s->innovation[i] = now->innovation[i] = missed * now->valid;
        limited[i] = clip(innovation, -s->hum_limit, s->hum_limit);
        s->offsets[i] += limited[i] * s->offset_gain + s->drift[i];
        if (i == 0) front->position = reading[0] - missed, front->offset = s->offsets[0];
        reading[i] -= missed - innovation;
        modal[i] -= missed - innovation;
    }
#ifdef EXTRAS
    EACH(k, EXTRAS) PUT(s->extra, k, shifted(extra[k], s->extra_gain[k] * limited[OWNER[k]]));
#endif
    subtract_tones(s, front, now, reading, modal);
}

INLINE void correct_state(const Sample *now, Mode *mode, const Predicted *next) {
    Phasor correction = WEIGHTED(mode->correction, now->innovation);
    Phasor ahead = plus(times(mode->pole, mode->ahead), WEIGHTED(mode->drive, now->newest));
    ahead = plus(ahead, DELAY ? times(mode->over_delay, correction) : correction);
    SET(mode->state, plus(next->state, correction));
    SET(mode->ahead, ahead);
}

INLINE void look_ahead(const Filter *s, Mode *mode) {
    Phasor ahead = mode->state, pole = mode->pole;
    EACH(a, INPUTS) ahead = plus(ahead, scaled(GET(mode->static_, a), s->input[a].held[DELAY]));
    if (DELAY) {
        Phasor over_delay = power(pole, DELAY);
        SET(mode->over_delay, over_delay);
        ahead = times(over_delay, ahead);
        float trace = pole.re + pole.re, determinant = squared_size(pole);
        EACH(a, INPUTS) {
            float newer = 0, older = 0;
            BACK(age, DELAY) {
                float next = s->input[a].held[age] - determinant * older + trace * newer;
                older = newer;
                newer = next;
            }
            ahead = plus(ahead, times(GET(mode->drive, a), (Phasor){newer - pole.re * older, pole.im * older}));
        }
    }
    SET(mode->ahead, ahead);
}
