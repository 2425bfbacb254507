# A farm in India that pays for its deviation from its schedule. docs/scores.md explains it.
# The slices and rates are examples, and no claim about any rule: take yours from your own.
site: {name: ghat-ridge, capacity_mw: 120, timezone: Asia/Kolkata}

forecast:
  step: 15min
  horizon: 16
  score: cost                  # `declared` is then the schedule with the lowest expected charge
  scored_leads: 4-9            # the blocks for which a revision is in force
  tariff:
    currency: INR
    slices:                    # rupees a MWh; the first 15% of capacity is free
      - {above: 0.15, rate: 500}
      - {above: 0.25, rate: 1000}
      - {above: 0.35, rate: 1500}

day_ahead: {at: ["09:00"], days: 1}   # it takes the same score and tariff

history: {files: [scada/*.csv], time: Timestamp}

signals:
  power: {column: Active power, unit: kW}

weather:
  files: [nwp/*.csv]
  issued: issued
  time: time
  timezone: UTC
  delay: 6h
  signals:
    wind_100m: {u: U100, v: V100}

outages: {file: outages.csv}   # the slices are shares of the capacity in service

outputs:
  - {product: intraday, folder: schedules, format: csv, keep: 7d}
  - {product: day-ahead, folder: schedules, format: csv}
