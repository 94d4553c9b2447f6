"""Day-ahead schedules and minute-by-minute compensation of deviations (Stoyanova, Biglarbegian and Monti)."""
