# Xiu, Su and Su: ten wind speeds in, sixteen out, with error compensation.
# Keys that are left out are windagent's own choice.
site: {name: north-ridge, capacity_mw: 200, timezone: Asia/Shanghai}
history: {files: [scada/*.csv], time: timestamp}
signals:
  power: {column: active_power, unit: kW}
  wind_speed: {column: hub_wind}
forecast: {target: wind_speed, compensation: true}
model:
  name: mc-lstm-cnn
  context: 10
  loss: mse
  batch_size: 32
  weight_decay: 0             # which makes AdamW plain Adam
