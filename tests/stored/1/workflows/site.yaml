# A simulated farm: none of this data was measured.
site: {name: small-farm, capacity_mw: 60, timezone: UTC}
history: {files: [scada.csv], time: time}
signals:
  power: {column: power_kw, unit: kW}
forecast: {horizon: 2}
model: {name: mlp, context: 8, width: 4, epochs: 2}
