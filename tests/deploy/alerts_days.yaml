rule_files: [rules.yaml]
evaluation_interval: 1h
tests:
  - name: after eight days at 0.75, one solve an hour falls to 0.5, or only to 0.7
    interval: 1h
    input_series:
      - {series: 'wattplan_front_hypervolume_sum{namespace="falling"}', values: 0+0.75x192 144.5+0.5x30}
      - {series: 'wattplan_front_hypervolume_count{namespace="falling"}', values: 0+1x223}
      - {series: 'wattplan_front_hypervolume_sum{namespace="steady"}', values: 0+0.75x192 144.7+0.7x30}
      - {series: 'wattplan_front_hypervolume_count{namespace="steady"}', values: 0+1x223}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanFrontQualityFalling", alertstate="firing"})
        eval_time: 8d
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanFrontQualityFalling", alertstate="firing"})
        eval_time: 9d
        exp_samples: [{labels: '{namespace="falling"}', value: 1}]

  - name: one plant of two misses a night, as two pods report
    interval: 1h
    input_series:
      - {series: 'wattplan_last_success_timestamp_seconds{namespace="n", plant="missed", pod="a"}', values: 0x30}
      - {series: 'wattplan_last_success_timestamp_seconds{namespace="n", plant="missed", pod="b"}', values: 0x30}
      - {series: 'wattplan_last_success_timestamp_seconds{namespace="n", plant="planned", pod="a"}', values: 0x24 90000x5}
    promql_expr_test:
      - expr: count by (namespace, plant) (ALERTS{alertname="WattplanNightlyPlanMissed", alertstate="firing"})
        eval_time: 25h
        exp_samples: []
      - expr: count by (namespace, plant) (ALERTS{alertname="WattplanNightlyPlanMissed", alertstate="firing"})
        eval_time: 27h
        exp_samples: [{labels: '{namespace="n", plant="missed"}', value: 1}]

  - name: runs by day do not hide a missed night
    interval: 1h
    input_series:
      - {series: 'wattplan_last_success_timestamp_seconds{namespace="n", plant="missed"}', values: 0+3600x30}
      - {series: 'wattplan_last_nightly_success_timestamp_seconds{namespace="n", plant="missed"}', values: 0x30}
      - {series: 'wattplan_last_success_timestamp_seconds{namespace="n", plant="planned"}', values: 0+3600x30}
      - {series: 'wattplan_last_nightly_success_timestamp_seconds{namespace="n", plant="planned"}', values: 0x24 90000x5}
    promql_expr_test:
      - expr: count by (namespace, plant) (ALERTS{alertname="WattplanNightlyPlanMissed", alertstate="firing"})
        eval_time: 27h
        exp_samples: [{labels: '{namespace="n", plant="missed"}', value: 1}]

  - name: one snapshot is refused, and one job is skipped
    interval: 15m
    input_series:
      - {series: 'wattplan_snapshots_refused_total{namespace="bad"}', values: 0x10 1x80}
      - {series: 'wattplan_snapshots_refused_total{namespace="good"}', values: 0x90}
      - {series: 'wattplan_skipped_jobs_total{namespace="bad"}', values: 0x10 1x80}
      - {series: 'wattplan_skipped_jobs_total{namespace="good"}', values: 0x90}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanSnapshotRefused", alertstate="firing"})
        eval_time: 3h
        exp_samples: [{labels: '{namespace="bad"}', value: 1}]
      - expr: count by (namespace) (ALERTS{alertname="WattplanJobsSkipped", alertstate="firing"})
        eval_time: 12h
        exp_samples: [{labels: '{namespace="bad"}', value: 1}]
      - expr: ALERTS{alertname=~"WattplanSnapshotRefused|WattplanJobsSkipped"}
        eval_time: 16h
        exp_samples: []

  - name: the first night brings no plan
    interval: 1h
    input_series:
      - {series: 'wattplan_database_up{namespace="never"}', values: 1x30}
      - {series: 'wattplan_database_up{namespace="planned"}', values: 1x30}
      - {series: 'wattplan_last_success_timestamp_seconds{namespace="planned", plant="a"}', values: _x20 72000x10}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanNoPlanAtAll", alertstate="firing"})
        eval_time: 25h
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanNoPlanAtAll", alertstate="firing"})
        eval_time: 27h
        exp_samples: [{labels: '{namespace="never"}', value: 1}]

  - name: a restart does not hide that there is no plan, or no new one
    interval: 30m
    input_series:
      - {series: 'wattplan_database_up{namespace="never"}', values: 1x39 stale 1x20}
      - {series: 'wattplan_last_success_timestamp_seconds{namespace="old", plant="a"}', values: 0x53 stale 0x5}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanNoPlanAtAll", alertstate="firing"})
        eval_time: 27h
        exp_samples: [{labels: '{namespace="never"}', value: 1}]
      - expr: count by (namespace) (ALERTS{alertname="WattplanNightlyPlanMissed", alertstate="firing"})
        eval_time: 27h
        exp_samples: [{labels: '{namespace="old"}', value: 1}]
