"""The yardstick: one central plan with perfect foresight, and its tracking through the real plant.

`foresight` gathers what is known, `problem` states what is minimised, and `plan` solves it. `tracker` follows the
plan, and `guard` holds the limits of `network` in each minute. `centre` runs them in turn.
"""
