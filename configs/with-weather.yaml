# A farm with a mast and weather forecasts. One file serves the workstation and the farm.
site:
  name: north-ridge           # topics are under windagent/north-ridge/
  capacity_mw: 200
  timezone: Asia/Shanghai     # the zone of every time that has no offset

forecast:                     # these are the defaults
  step: 15min
  horizon: 16                 # steps, so four hours
  score: cr                   # `declared` is the best value for this score: cr, rmse, mae or band

history:
  files: [scada/*.csv]        # relative to this file
  time: timestamp
  stamps: end                 # a stamp marks the end of its interval; or `start`

signals:                      # only power is required; messages use these names and units
  power: {column: active_power, unit: kW}
  wind_speed: {column: hub_wind}
  wind_direction: {column: hub_direction}
  mast_10m: {column: wind_10m, kind: wind_speed}
  available_capacity: {column: available_power}   # caps the forecast
  setpoint: {column: grid_limit}                  # steps held at it are not learnt from or scored

weather:
  files: [weather/*.csv]      # without files, the signals below are columns of the history
  issued: run_time
  lead_hours: lead            # or `time:`, the column of valid times
  delay: 4h                   # how long after its issue time a run reaches the farm
  signals:
    wind_speed: {column: ws100}
    wind_direction: {column: wd100}

mqtt: {host: 127.0.0.1, port: 1883}

agent:
  state_dir: /var/lib/windagent
  warm_start: true            # fill an empty database from the history files
