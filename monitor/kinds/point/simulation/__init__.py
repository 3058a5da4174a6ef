"""Physical models of a point machine and the turnout that it drives."""
