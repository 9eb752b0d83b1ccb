apiVersion: 1
providers:
  - name: curvewatch
    folder: curvewatch
    type: file
    options: {path: /etc/grafana/dashboards}
