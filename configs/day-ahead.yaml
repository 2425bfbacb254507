# A farm that files tomorrow's forecast twice a day, besides the next four hours'.
# docs/day-ahead.md explains it.
site: {name: north-ridge, capacity_mw: 99, timezone: Europe/Berlin}

forecast: {step: 15min, horizon: 16}

day_ahead:
  at: ["08:00", "16:00"]       # in the site's zone
  days: 2                      # to the end of the day after tomorrow
  score: rmse                  # `declared` is then the mean
  quantiles: [0.05, 0.1, 0.5, 0.9, 0.95]

history: {files: [scada/*.csv], time: time}

signals:
  power: {column: ActivePower, unit: kW}

weather:
  files: [nwp/*.csv]           # past runs; they should reach as far as `days` does
  issued: issued
  time: time
  timezone: UTC
  delay: 6h                    # how long after its issue a run reaches the farm
  signals:
    wind_100m: {u: U100, v: V100}
    wind_10m: {u: U10, v: V10}
    wind_north: {u: U100_N, v: V100_N}                 # a neighbouring point of the weather model
    temperature: {column: T2M, unit: K}
    vendor: {column: PREPOWER, kind: power, unit: kW}  # a forecast that the plant already buys
