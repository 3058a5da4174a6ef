apiVersion: 1
providers:
  - name: Wayside Monitor
    type: file
    options:
      path: /etc/grafana/dashboards
