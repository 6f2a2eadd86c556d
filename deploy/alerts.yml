# Prometheus alert rules for Tollbell. Set metrics_listen, and scrape /metrics.
groups:
  - name: tollbell
    rules:
      - alert: TollbellNeedsAttention
        expr: max by (kind) (tollbell_alerts) > 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: 'Tollbell has raised {{ $labels.kind }}; "tollbell status" gives the cause and the cure.'
      - alert: TollbellChainLags
        expr: min by (chain) (tollbell_chain_lag_seconds) > 120
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.chain }} is {{ $value | humanizeDuration }} behind, so payments are reported late."
      - alert: TollbellNoScanner
        expr: min by (chain) (tollbell_chain_heartbeat_age_seconds) > 60
        labels: {severity: page}
        annotations:
          summary: "No replica is scanning {{ $labels.chain }}."
      - alert: TollbellNodeUnhealthy
        expr: min by (chain, node) (tollbell_node_healthy) == 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "Node {{ $labels.node }} of {{ $labels.chain }} fails or lags."
      - alert: TollbellDeliveriesWait
        expr: max(tollbell_webhook_queue_age_seconds{state="healthy"}) > 900
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "A delivery to a healthy endpoint has waited {{ $value | humanizeDuration }}: is a replica with the deliver role running?"
      - alert: TollbellEndpointFails
        expr: max(tollbell_webhook_endpoints{state="failing"}) > 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $value }} webhook endpoints keep failing."
      - alert: TollbellSlowToTell
        expr: histogram_quantile(0.9, sum by (le) (rate(tollbell_webhook_event_to_delivery_seconds_bucket[15m]))) > 30
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "One delivery in ten comes more than 30 seconds after its event."
