"""Strategies that spoil a valid message, since random bytes never get past a parser's first check."""

import json

from hypothesis import strategies as st

_ODD = st.sampled_from([None, True, -1, 0, 0.5, 2**62, 10**400, 1e308, float("nan"), "", "x", [], [[]], {}])


@st.composite
def damaged_json(draw, text):
    """One value, at any depth, is replaced."""
    holder = root = json.loads(text)
    while True:
        key = draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], dict | list) and holder[key] and draw(st.booleans())):
            holder[key] = draw(_ODD)
            return json.dumps(root).encode()
        holder = holder[key]


@st.composite
def damaged_bytes(draw, data):
    """A few short runs of bytes are overwritten."""
    data, random = bytearray(data), draw(st.randoms(use_true_random=True))
    for _ in range(random.randint(1, 12)):
        first, size = random.randrange(len(data)), random.randint(1, 4)
        data[first : first + size] = random.choice([b"\xff" * size, bytes(size), random.randbytes(size)])
    return bytes(data)
