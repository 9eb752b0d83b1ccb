# InfluxDB line protocol: turbine,id=T07 wind_speed=8.4,power=1203.5 1772359200000000000
mqtt:
  url: mqtt://127.0.0.1:1883
farms:
  - name: north
    topic: telegraf/north
    payload:
      format: influx
      # fields: {turbine: asset_tag}
      # sampling: samples
