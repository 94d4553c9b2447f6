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

`weather.read_weather` reads a published format with `weather_formats`, and any other file as such a table with
`weather_table`. Both give a `FileWeather`, which the settings complete to a `WeatherRecord`.
"""
