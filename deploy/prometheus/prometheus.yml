global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: grantlog
    # The metrics key, which opens nothing else. With TLS, add `scheme: https`.
    authorization:
      credentials_file: /run/secrets/metrics_key
    static_configs:
      - targets: ["grantlog-1:8700", "grantlog-2:8700", "grantlog-3:8700"]
