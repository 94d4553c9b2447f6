"""The yardstick: one central plan with perfect foresight, and its tracking through the real plant.

`foresight` gathers what is known, `problem` states what is minimised, `plan` solves it, and `tracker` follows it.
"""
