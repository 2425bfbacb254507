# Liu et al. (2025): sixteen steps of power, wind speed and direction in, sixteen out.
# It also serves gru, transformer and tcn. Keys that are left out are windagent's own choice.
site: {name: north-ridge, capacity_mw: 200, timezone: Asia/Shanghai}
history: {files: [scada/*.csv], time: timestamp}
signals:
  power: {column: active_power, unit: kW}
  wind_speed: {column: hub_wind}
  wind_direction: {column: hub_direction}
model:
  name: lstm
  context: 16
