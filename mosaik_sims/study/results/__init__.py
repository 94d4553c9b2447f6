"""Result folders: writing, reading, judging, verifying and exporting them."""
