# Ding et al. (2022): a day of hourly values and the coming weather in, two hours out.
# It also serves cnn-lstm, transformer and synthesizer. Keys that are left out are windagent's own.
site: {name: north-ridge, capacity_mw: 200, timezone: Asia/Shanghai}
history: {files: [scada/*.csv], time: timestamp}
signals:
  power: {column: active_power, unit: kW}
forecast: {step: 1h, horizon: 2}
weather:
  files: [weather/*.csv]
  issued: run_time
  lead_hours: lead
  signals:
    wind_speed: {column: ws}
    wind_direction: {column: wd}
model:
  name: seq2seq
  context: 24
  width: 64
  layers: 2
  dropout: 0.5
  loss: mse
  weight_decay: 0             # which makes AdamW plain Adam
