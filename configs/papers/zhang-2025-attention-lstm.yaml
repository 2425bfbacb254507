# Zhang (2025): the attention LSTM on 96 steps of all 57 features. It is slow without a GPU.
site: {name: north-ridge, capacity_mw: 200, timezone: Asia/Shanghai}
history: {files: [scada/*.csv], time: timestamp}
signals:
  power: {column: active_power, unit: kW}
model:
  name: attention-lstm
  context: 96
  features: [lags, trend, ramp, statistics, anomaly]
  width: 128
  layers: 2
  heads: 8
  loss: huber
  weight_decay: 0.0001
  halve_after: 8
  patience: 20
  epochs: 100                 # windagent's own choice, as are the keys that are left out
