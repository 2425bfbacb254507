# Zhang (2025): PatchTST on 96 steps of all 57 features. It also serves itransformer.
site: {name: north-ridge, capacity_mw: 200, timezone: Asia/Shanghai}
history: {files: [scada/*.csv], time: timestamp}
signals:
  power: {column: active_power, unit: kW}
model:
  name: patchtst
  context: 96
  features: [lags, trend, ramp, statistics, anomaly]
  width: 64
  layers: 2
  heads: 8
  loss: huber
  weight_decay: 0.0001
  halve_after: 8
  patience: 20
  epochs: 100                 # windagent's own choice, as are the keys that are left out
