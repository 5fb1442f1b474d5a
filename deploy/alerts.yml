# Prometheus alert rules for saltbridge, scraped under the job name `saltbridge`. See docs/monitoring.md.
# Every daemon on one store reports the same gauges, so those rules leave `instance` out and fire once.
groups:
  - name: saltbridge
    rules:
      - alert: SaltbridgeDown
        expr: up{job="saltbridge"} == 0 or absent(up{job="saltbridge"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: saltbridge cannot be scraped
          description: Check that the daemon runs, and that Prometheus has admin.token.

      - alert: SaltbridgeRedisDown
        expr: saltbridge_redis_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: saltbridge cannot reach Redis
          description: Nothing is accepted or delivered until Redis is back.

      - alert: SaltbridgeRedisRefusesWrites
        expr: saltbridge_redis_writable == 0 and saltbridge_redis_up == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Redis refuses saltbridge's writes
          description: No new message is accepted. Check maxmemory and Redis's disk.

      - alert: SaltbridgeAdapterDown
        expr: max without (instance) (saltbridge_adapter_up) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The adapter {{ $labels.adapter }} is not connected
          description: '`saltbridge status` has the cause, and `saltbridge doctor` the fix.'

      - alert: SaltbridgeLanePaused
        expr: max without (instance, kind, state) (saltbridge_lanes{kind="chat", state="paused"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Messages for {{ $labels.adapter }} are held until you act
          description: '`saltbridge status` names the chat and the cause.'

      - alert: SaltbridgeDeliveryLate
        expr: max without (instance, kind) (saltbridge_lane_oldest_seconds{kind="chat"}) > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A message for {{ $labels.adapter }} has waited {{ $value | humanizeDuration }}
          description: '`saltbridge status` names the chat and the cause.'

      - alert: SaltbridgeLaneNearlyFull
        expr: max without (instance, kind) (saltbridge_lane_fullest_ratio{kind="chat"}) > 0.8
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A lane of {{ $labels.adapter }} is {{ $value | humanizePercentage }} full
          description: A full lane sets new messages aside. Mend the chat, or raise limits.laneLength.

      - alert: SaltbridgeDeadLetters
        expr: max without (instance) (saltbridge_dead_letters) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Messages that could not be delivered: {{ $value }}'
          description: See `saltbridge dead list`, then retry or drop them.

      - alert: SaltbridgePeerKeyChanged
        expr: max without (instance, protocol, state) (saltbridge_peers{state="key_changed"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A Salty peer has a new key
          description: Check the key in `saltbridge peer list` with its owner, then run `saltbridge peer trust`.

      - alert: SaltbridgeDiskLow
        expr: max without (instance) (saltbridge_disk_low) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The disk of saltbridge's data folder is nearly full
          description: On a full disk, no new message is accepted. `saltbridge status` names the folder.

      - alert: SaltbridgeConfigurationsDiffer
        expr: max without (instance) (saltbridge_configurations_differ) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The daemons on one Redis have different configurations
          description: '`saltbridge status` names the settings. Make the files agree, then run `saltbridge reload`.'

      - alert: SaltbridgeWarning
        expr: max without (instance) (saltbridge_warning) == 1
        for: 5m
        labels: { severity: info }
        annotations:
          summary: saltbridge has a warning about {{ $labels.source }}
          description: '`saltbridge status` shows it.'
