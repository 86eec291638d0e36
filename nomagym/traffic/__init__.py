"""Many TTIs, with packets that wait for their turn.

A `Traffic` (in `pattern`) turns a seed into a `Timeline`, and a scheduler turns that into a
`Schedule`.
"""
