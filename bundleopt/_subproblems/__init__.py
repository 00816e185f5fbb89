"""Scaling, solving and checking one LP or MILP. Nothing else knows HiGHS."""
