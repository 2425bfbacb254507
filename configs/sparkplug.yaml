# Sparkplug B, as from Ignition: one edge node, with a meter as a device and turbines as Templates.
site: {name: north-ridge, capacity_mw: 200, timezone: Europe/Berlin}
signals:
  power: {unit: kW}
  wind_speed: {}

scada:
  sparkplug:
    group: NorthRidge
    rebirth: true               # publishes NCMD; without it, the agent waits for the next birth
    tags:                       # node/metric or node/device/metric
      Edge1/Meter/ActivePower: power
      Edge1/Turbines/{turbine}/WindSpeed: wind_speed
