# Zhang (2025): CatBoost on the last value, minimum and maximum of 96 steps.
site: {name: north-ridge, capacity_mw: 200, timezone: Asia/Shanghai}
history: {files: [scada/*.csv], time: timestamp}
signals:
  power: {column: active_power, unit: kW}
model:
  name: catboost
  context: 96
  feature_set: three          # or all, top8 or one
  loss: mse
