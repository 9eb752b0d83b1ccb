# Telegraf's MQTT output with data_format = "json", batched or not.
mqtt:
  url: mqtt://127.0.0.1:1883
farms:
  - name: north
    topic: telegraf/north
    payload:
      format: telegraf
      # fields: {turbine: asset_tag}   # The tag that names the turbine, if not id, turbine or the like.
      # sampling: samples
