apiVersion: 1
datasources:
  - name: Wayside Monitor
    uid: wayside
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      version: Flux
      organization: wayside
      defaultBucket: wayside
    secureJsonData:
      token: $__file{/run/secrets/influxdb_token}
