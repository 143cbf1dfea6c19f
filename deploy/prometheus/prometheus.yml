# The hosts are those of docker-compose.yml. The rules rely on the job's name; a target's `instance` tells the services apart.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: breakdesk
    static_configs:
      # List every processor and sink. Drop the venue, which stands in for the exchange.
      # `gsd watch`, if you run it, is on port 9465.
      - targets: ["bridge:9461", "processor:9462", "sink:9463", "venue:9464", "desk:9466"]
