# For a Prometheus in the same namespace. The headless Service resolves to every shard.
scrape_configs:
  - job_name: curvewatch
    dns_sd_configs:
      - {names: [curvewatch], type: A, port: 9464}
