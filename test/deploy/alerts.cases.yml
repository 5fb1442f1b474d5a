# For `promtool test rules`. Each case lists all that fires, so no other alert may join in.
rule_files: [../../deploy/alerts.yml]
evaluation_interval: 1m
tests:
  - name: the daemon stops answering
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1 1 0x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 3m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 4m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeDown", alertstate="firing", instance="a", job="saltbridge", severity="critical"}
            value: 1

  - name: Redis goes away
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_redis_up{instance="a"}', values: '1 1 0x20' }
      - { series: 'saltbridge_redis_writable{instance="a"}', values: '1 1 0x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 2m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 3m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeRedisDown", alertstate="firing", instance="a", severity="critical"}
            value: 1

  - name: Redis fills up
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_redis_up{instance="a"}', values: '1x22' }
      - { series: 'saltbridge_redis_writable{instance="a"}', values: '1 1 0x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 2m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 3m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeRedisRefusesWrites", alertstate="firing", instance="a", severity="critical"}
            value: 1

  - name: an adapter is down, as two daemons report, and another only reconnects
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_adapter_up{instance="a", adapter="discord"}', values: '1 1 0x20' }
      - { series: 'saltbridge_adapter_up{instance="b", adapter="discord"}', values: '1 1 0x20' }
      - { series: 'saltbridge_adapter_up{instance="a", adapter="telegram"}', values: '0 0 0 1 0 0 0 0 1' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 6m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 7m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeAdapterDown", alertstate="firing", adapter="discord", severity="critical"}
            value: 1

  - name: one lane is paused, and another is only paced
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_lanes{kind="chat", adapter="discord", state="paused"}', values: '0 0 1x20' }
      - { series: 'saltbridge_lanes{kind="chat", adapter="telegram", state="waiting"}', values: '1x22' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 6m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 7m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeLanePaused", alertstate="firing", adapter="discord", severity="warning"}
            value: 1

  - name: a delivery is late, and a stranger's message waits to be verified
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_lane_oldest_seconds{kind="chat", adapter="salty"}', values: '810+60x20' }
      - { series: 'saltbridge_lane_oldest_seconds{kind="salty-in", adapter="salty"}', values: '5000+60x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 6m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 7m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeDeliveryLate", alertstate="firing", adapter="salty", severity="warning"}
            value: 1

  - name: a lane fills up
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_lane_fullest_ratio{kind="chat", adapter="telegram"}', values: '0.5 0.8 0.9x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 2m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 3m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeLaneNearlyFull", alertstate="firing", adapter="telegram", severity="critical"}
            value: 1

  - name: a message is refused
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_dead_letters{instance="a"}', values: '0 0 1x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 6m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 7m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeDeadLetters", alertstate="firing", severity="warning"}
            value: 1

  - name: a peer changes its key
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_peers{state="ready", protocol="v2"}', values: '9x22' }
      - { series: 'saltbridge_peers{state="key_changed", protocol="v2"}', values: '_ _ 1x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 6m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 7m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgePeerKeyChanged", alertstate="firing", severity="warning"}
            value: 1

  - name: the disk fills up
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_disk_low{instance="a"}', values: '0 0 1x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 2m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 3m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeDiskLow", alertstate="firing", severity="critical"}
            value: 1

  - name: two daemons differ
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_configurations_differ{instance="a"}', values: '0 0 1x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 6m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 7m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeConfigurationsDiffer", alertstate="firing", severity="warning"}
            value: 1

  - name: the relay warns
    interval: 1m
    input_series:
      - { series: 'up{job="saltbridge", instance="a"}', values: '1x22' }
      - { series: 'saltbridge_warning{source="relay"}', values: '0 0 1x20' }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 6m, exp_samples: [] }
      - expr: ALERTS{alertstate="firing"}
        eval_time: 7m
        exp_samples:
          - labels: ALERTS{alertname="SaltbridgeWarning", alertstate="firing", source="relay", severity="info"}
            value: 1

  - name: nothing is scraped under the job's name
    interval: 1m
    alert_rule_test:
      - alertname: SaltbridgeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { job: saltbridge, severity: critical }
            exp_annotations:
              summary: saltbridge cannot be scraped
              description: Check that the daemon runs, and that Prometheus has admin.token.
