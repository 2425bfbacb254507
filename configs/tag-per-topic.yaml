# One tag a topic. The topic is the tag, and the time of arrival is the stamp. On plant/WTG01/power:
#   2100.5
site:
  name: north-ridge
  capacity_mw: 10
  timezone: Europe/Berlin
  turbines: [WTG01, WTG02, WTG03]   # so that plant/total/power is not taken for a turbine
signals:
  power: {unit: kW}
  wind_speed: {}
  setpoint: {}

scada:
  gateways:
    - topic: grid/limit         # retained, and sent when it changes and once a day
      hold: 25h
      tags: {grid/limit: setpoint}
    - topic: plant/#
      tags:
        plant/{turbine}/power: power
        plant/mast/wind: wind_speed
