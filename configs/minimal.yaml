# The least that windagent needs: a farm, its history files, and the column that holds its power.
# Paths are relative to this file.
site: {name: north-ridge, capacity_mw: 200, timezone: Asia/Shanghai}
history:
  files: [scada/*.csv]
  time: timestamp             # header text, or a position from 0
signals:
  power: {column: active_power, unit: kW}
