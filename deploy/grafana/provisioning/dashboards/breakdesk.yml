apiVersion: 1
providers:
  - name: breakdesk
    type: file
    options: {path: /etc/grafana/dashboards}
