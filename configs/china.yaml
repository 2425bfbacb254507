# A farm in Inner Mongolia that sends E files to its dispatcher.
# No dispatcher has accepted these files yet: see docs/grid-files.md. The limits are examples.
site: {name: north-ridge, capacity_mw: 99, timezone: Asia/Shanghai, turbines: 33}

forecast:
  step: 15min
  horizon: 16
  score: rmse                  # or pass_rate; weighted_rmse in the North, and cr in the South
  scored_leads: 16             # "the 4th hour"; some rules mean 13-16
  threshold: 0.87

day_ahead:
  at: ["08:00"]
  days: 10                     # a day-ahead E file has 960 rows, from tomorrow on
  threshold: 0.83              # for tomorrow

history: {files: [scada/*.csv], time: 时间}

signals:
  power: {column: 有功功率, unit: MW}
  setpoint: {column: AGC指令, kind: setpoint, unit: MW}   # curtailed steps are not scored

weather:
  files: [nwp/*.csv]
  issued: issued
  time: time
  delay: 6h
  signals:
    wind_100m: {u: U100, v: V100}

outages: {file: outages.csv}   # fills the files' capacity columns: see docs/outages.md

outputs:                       # the folder that the dispatcher's program collects from
  - {product: intraday, folder: out, format: e-inner-mongolia, station: ABCD, keep: 30d}
  - {product: day-ahead, folder: out, format: e-inner-mongolia, station: ABCD, keep: 30d}
