# Sparkplug B, with one device per turbine. It needs the extra `sparkplug`.
mqtt:
  url: mqtt://127.0.0.1:1883
farms:
  - name: north
    topic: spBv1.0/north/#
    payload:
      format: sparkplug
      # request_rebirth: true   # Lets the agent send a command to the plant when it missed a birth.
