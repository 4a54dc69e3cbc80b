"""Assertions that say what they saw, on a board too."""

HEAP_KB = {}  # by test


def near(value, wanted, relative=0.0, absolute=0.0):
    assert abs(value - wanted) <= relative * abs(wanted) + absolute, (value, wanted)


def refused(call, *words):
    """`call` must raise a ValueError of one line that holds each of `words`."""
    try:
        call()
    except ValueError as error:
        message = str(error)
        assert "\n" not in message and all(word in message for word in words), message
    else:
        raise AssertionError("not refused: " + " ".join(words))


def unassignable(part, name, value, *words):
    """`part.name = value` must raise, in one line that holds each of `words`."""
    try:
        setattr(part, name, value)
    except AttributeError as error:
        assert all(word in str(error) for word in words), str(error)
    else:
        raise AssertionError("assigned: " + name)


def needs_heap(kilobytes):
    """Marks a test that a board with less free heap skips. Any other must not run out."""

    def mark(test):
        HEAP_KB[test] = kilobytes
        return test

    return mark
