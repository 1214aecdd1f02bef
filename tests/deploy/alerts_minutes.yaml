rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
  - name: a fifth of many solves is slow, but a twentieth or a lone one is not
    interval: 1m
    input_series:
      - {series: 'wattplan_solve_duration_seconds_bucket{namespace="slow", le="65.0"}', values: 0+4x60}
      - {series: 'wattplan_solve_duration_seconds_bucket{namespace="slow", le="130.0"}', values: 0+5x60}
      - {series: 'wattplan_solve_duration_seconds_bucket{namespace="slow", le="+Inf"}', values: 0+5x60}
      - {series: 'wattplan_solve_duration_seconds_count{namespace="slow"}', values: 0+5x60}
      - {series: 'wattplan_solve_duration_seconds_bucket{namespace="quick", le="65.0"}', values: 0+19x60}
      - {series: 'wattplan_solve_duration_seconds_bucket{namespace="quick", le="130.0"}', values: 0+20x60}
      - {series: 'wattplan_solve_duration_seconds_bucket{namespace="quick", le="+Inf"}', values: 0+20x60}
      - {series: 'wattplan_solve_duration_seconds_count{namespace="quick"}', values: 0+20x60}
      - {series: 'wattplan_solve_duration_seconds_bucket{namespace="lone", le="65.0"}', values: 0x60}
      - {series: 'wattplan_solve_duration_seconds_bucket{namespace="lone", le="130.0"}', values: 0x9 1x50}
      - {series: 'wattplan_solve_duration_seconds_bucket{namespace="lone", le="+Inf"}', values: 0x9 1x50}
      - {series: 'wattplan_solve_duration_seconds_count{namespace="lone"}', values: 0x9 1x50}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanSlowSolves", alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanSlowSolves", alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{namespace="slow"}', value: 1}]

  - name: one late answer counts for a quarter of an hour, and a restart does not
    interval: 1m
    input_series:
      - {series: 'wattplan_time_box_missed_total{namespace="late"}', values: 0x9 1x50}
      - {series: 'wattplan_time_box_missed_total{namespace="restarted"}', values: 3x9 0x50}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanTimeBoxMissed", alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanTimeBoxMissed", alertstate="firing"})
        eval_time: 12m
        exp_samples: [{labels: '{namespace="late"}', value: 1}]
      - expr: count by (namespace) (ALERTS{alertname="WattplanTimeBoxMissed", alertstate="firing"})
        eval_time: 30m
        exp_samples: []

  - name: a queue that grows, but not one that drains or is served quickly
    interval: 1m
    input_series:
      - {series: 'wattplan_runs_queued{namespace="growing"}', values: 0+1x60}
      - {series: 'wattplan_runs_oldest_wait_seconds{namespace="growing"}', values: 0+30x60}
      - {series: 'wattplan_runs_queued{namespace="draining"}', values: 70-1x60}
      - {series: 'wattplan_runs_oldest_wait_seconds{namespace="draining"}', values: 0+60x60}
      - {series: 'wattplan_runs_queued{namespace="brisk"}', values: 0+1x60}
      - {series: 'wattplan_runs_oldest_wait_seconds{namespace="brisk"}', values: 20x60}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanQueueGrowing", alertstate="firing"})
        eval_time: 20m
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanQueueGrowing", alertstate="firing"})
        eval_time: 40m
        exp_samples: [{labels: '{namespace="growing"}', value: 1}]

  - name: the last pod goes
    interval: 1m
    input_series:
      - {series: 'up{job="wattplan", pod="a"}', values: 0x30}
      - {series: 'up{job="wattplan", pod="b"}', values: 1x9 0x20}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanDown", alertstate="firing"})
        eval_time: 12m
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanDown", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{}', value: 1}]

  - name: the database and the broker stay away, or come back
    interval: 1m
    input_series:
      - {series: 'wattplan_database_up{namespace="away"}', values: 1x4 0x20}
      - {series: 'wattplan_database_up{namespace="back"}', values: 1x4 0x4 1x15}
      - {series: 'wattplan_mqtt_connected{namespace="away"}', values: 1x4 0x20}
      - {series: 'wattplan_mqtt_connected{namespace="back"}', values: 1x4 0x4 1x15}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanDatabaseAway", alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanDatabaseAway", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{namespace="away"}', value: 1}]
      - expr: count by (namespace) (ALERTS{alertname="WattplanBrokerAway", alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanBrokerAway", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{namespace="away"}', value: 1}]

  - name: a bridge dies, is replaced, never starts, or is not wanted
    interval: 1m
    input_series:
      - {series: 'wattplan_mqtt_connected{namespace="dead", pod="a"}', values: 1x4 stale}
      - {series: 'wattplan_mqtt_connected{namespace="replaced", pod="a"}', values: 1x4 stale}
      - {series: 'wattplan_mqtt_connected{namespace="replaced", pod="b"}', values: _x7 1x60}
      - {series: 'kube_deployment_spec_replicas{namespace="never", deployment="wattplan-bridge"}', values: 1x60}
      - {series: 'kube_deployment_spec_replicas{namespace="none", deployment="wattplan"}', values: 1x60}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanBrokerAway", alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanBrokerAway", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{labels: '{namespace="dead"}', value: 1}, {labels: '{namespace="never"}', value: 1}]

  - name: the pods of one namespace vanish, and in another one pod of two keeps crashing
    interval: 1m
    input_series:
      - {series: 'up{job="wattplan", namespace="gone", pod="a"}', values: 1x4 stale}
      - {series: 'up{job="wattplan", namespace="half", pod="b"}', values: 1x30}
      - {series: 'up{job="wattplan", namespace="half", pod="c"}', values: 1x4 0x26}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanDown", alertstate="firing"})
        eval_time: 8m
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanDown", alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{namespace="gone"}', value: 1}]
      - expr: count by (pod) (ALERTS{alertname="WattplanPodDown", alertstate="firing"})
        eval_time: 12m
        exp_samples: []
      - expr: count by (pod) (ALERTS{alertname="WattplanPodDown", alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{pod="c"}', value: 1}]

  - name: Prometheus has never seen a pod
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x10}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanDown", alertstate="firing"})
        eval_time: 10m
        exp_samples: [{labels: '{}', value: 1}]

  - name: the workers vanish and the bridge stays, or one server is both
    interval: 1m
    input_series:
      - {series: 'wattplan_solve_slots{namespace="gone", pod="worker"}', values: 4x4 stale}
      - {series: 'wattplan_solve_slots{namespace="gone", pod="bridge"}', values: 4x30}
      - {series: 'wattplan_mqtt_connected{namespace="gone", pod="bridge"}', values: 1x30}
      - {series: 'wattplan_solve_slots{namespace="trial", pod="both"}', values: 4x30}
      - {series: 'wattplan_mqtt_connected{namespace="trial", pod="both"}', values: 1x30}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanNoWorker", alertstate="firing"})
        eval_time: 8m
        exp_samples: []
      - expr: count by (namespace) (ALERTS{alertname="WattplanNoWorker", alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{namespace="gone"}', value: 1}]

  - name: a pod without its database keeps restarting
    interval: 1m
    input_series:
      - {series: 'wattplan_database_up{namespace="n"}', values: 0x4 stale 0x4 stale 0x4 stale 0x4}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="WattplanDatabaseAway", alertstate="firing"})
        eval_time: 14m
        exp_samples: [{labels: '{namespace="n"}', value: 1}]
