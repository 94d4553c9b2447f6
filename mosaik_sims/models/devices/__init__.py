"""The flexible devices of a home: one file for each kind, which `registry` lists.

`declaration` says what such a file declares, `fleet` how its physics is stepped, and `datasheet` what controllers
are told. `switching`, `heat_source` and `heating` hold physics that several kinds share.
"""
