"""Two-stage models with integer variables. Everything in here is as minimised."""
