# A farm in Europe whose trader bids tomorrow's power. docs/scores.md explains it.
site: {name: nordwind, capacity_mw: 48, timezone: Europe/Berlin}

forecast: {step: 15min, horizon: 16, score: rmse}

day_ahead:
  at: ["10:00"]                # ahead of the auction at noon
  days: 1                      # 96 quarter hours; 92 or 100 when the clocks change
  quantiles: [0.1, 0.5, 0.9]
  score: cost                  # `declared` is then the quantile 12 / (12 + 18)
  tariff:
    currency: EUR
    slices:                    # examples of the mean loss on a MWh, against the auction's price
      - {short: 18, over: 12}

history: {files: [scada/*.csv], time: time}

signals:
  power: {column: ActivePower, unit: kW}

weather:
  files: [nwp/*.csv]
  issued: issued
  time: time
  timezone: UTC
  delay: 6h
  signals:
    wind_100m: {u: U100, v: V100}
    vendor: {column: Prognose, kind: power, unit: MW}   # reports give its cost too

outages: {topic: true}         # the maintenance system publishes its plan: see docs/outages.md

outputs:
  - {product: day-ahead, folder: trader, format: csv, keep: 90d}
