# For a Prometheus on the hub itself. Put alerts.yml beside it.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: glove-gateway
    static_configs:
      - targets: ["127.0.0.1:9470"]
    # A hub elsewhere needs its token. Hubs with different tokens each need an entry of their own, under
    # a job name that starts with glove-gateway.
    # authorization:
    #   credentials_file: /etc/prometheus/glove-token

  # At a clinic, scrape each collector too.
  # - job_name: glove-collector
  #   static_configs:
  #     - targets: ["127.0.0.1:9471"]
