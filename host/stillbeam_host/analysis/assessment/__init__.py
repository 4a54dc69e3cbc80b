"""How much control lowers a vibration, from a run in which it was off and on by turns.

`schedule` plans such a run, `trace` holds it, `comparison` measures it, and `chart` draws it.
"""
