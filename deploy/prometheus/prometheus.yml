# Scrapes one coordinator. The paths are relative to this file. See docs/deployment.md.
global:
  scrape_interval: 30s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: tailnest
    scheme: https
    authorization: { credentials_file: credentials/token }
    tls_config: { ca_file: credentials/ca.pem, cert_file: credentials/client.pem, key_file: credentials/client.key }
    static_configs:
      - targets: ["localhost:7411"]
