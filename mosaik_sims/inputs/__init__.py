"""Readers for users' tables and weather files. Internal.

`table.read_series` takes a table through these steps, each in a module of its own:

    text        bytes to text, in any encoding
    header      the first rows to the names of the columns
    files       CSV, Excel or Parquet to `Cells`
    stamps      the columns of time to `Stamps`, with `dates` for their spelling and `zones` for their clock
    timeline    stamps to a `Timeline` of equal steps
    numbers     the other columns to numbers, with any decimal mark
    units       those numbers to the code's units
    series      the result, a `Series`, which resamples itself

`weather.read_weather` reads a published year with `weather_formats`, and other files as tables with `weather_table`.
Both give a `FileWeather`, which the settings complete to a `WeatherRecord`:

    weather_open_meteo, weather_dwd_station     what these services' tables say of their times and columns
    weather_columns, weather_units              which column is which variable, and in what unit
    weather_clock                               the zone in which the site's homes live
    weather_sun, weather_check                  how irradiance fits the sun, and what to tell the user if it does not
"""
