"""A strict model of a Pico and its front end, on which the real drivers run. Not for a real board."""
