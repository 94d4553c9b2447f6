"""Readers for users' tables and weather files. Internal.

`table.read_series` takes a table through these steps, each in a module of its own:

    files       CSV, Excel or Parquet to `Cells`, with `text`, `header` and `delimited`
    layouts     cells to a `Table` whose times have been read:
      rows        without totals and footers, and as `where` chooses
      day_rows    a row a day to a row a time
      columns     which columns are only labels
      meters      in long form, whose each row is; `long_form` lays them out as meters by times
      stamps      the columns of time to `Stamps`, with `dates` for their spelling and `zones` for their clock
      timeline    stamps to a `Timeline` of equal steps
    choice      which columns become series
    tracks      their `numbers`, with any decimal mark, for each column or meter
    readings    cumulative readings to use
    conversion  to the code's `units`, from the `stated_units`
    gaps        codes for missing values, the common span, and interpolation
    series      the result, a `Series`, which resamples itself and carries the reader's `remarks`

A DataFrame becomes the bytes of a Parquet file in `frames`, and readers find those through `held`.

`weather.read_weather` reads a published year with `weather_formats`, and other files as tables with `weather_table`.
Both give a `FileWeather`, which the settings complete to a `WeatherRecord`:

    weather_open_meteo, weather_dwd_station     what these services' tables say of their times and columns
    weather_columns, weather_units              which column is which variable, and in what unit
    weather_clock                               the zone in which the site's homes live
    weather_sun, weather_check                  how irradiance fits the sun, and what to tell the user if it does not
"""
