"""`link_homes`: a study's links between homes and their controllers, in a mosaik world of the user's own."""
