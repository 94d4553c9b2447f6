"""Day-ahead schedules and minute-by-minute compensation of deviations (Stoyanova, Biglarbegian and Monti).

The paper's Fig. 1 has three phases. `planner` runs the first two, which are `day_ahead` and `hour_ahead`, and
`compensator` runs the third. Numbers of equations, tables and figures in this package are that paper's.
"""
