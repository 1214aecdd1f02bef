# What follows `spec:` is also a rule file for a Prometheus without the operator.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: wattplan
  labels:
    app.kubernetes.io/name: wattplan
spec:
  groups:
    - name: wattplan
      # Every pod reports the same figures of runs, from the database: those take max, not sum.
      # A dead pod's series vanish. So the rules on outages ask what was there within the last week, and
      # those on plans look back an hour, past any restart.
      rules:
        - alert: WattplanSlowSolves
          expr: |
            histogram_quantile(0.9, sum by (namespace, le) (rate(wattplan_solve_duration_seconds_bucket[30m]))) > 65
            and sum by (namespace) (increase(wattplan_solve_duration_seconds_count[30m])) >= 10
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: More than a tenth of the solves take over 65 s.
            description: A solve lasts about its time limit. See in the log who asks for long ones.
        - alert: WattplanTimeBoxMissed
          expr: sum by (namespace) (increase(wattplan_time_box_missed_total[15m])) > 0
          labels: {severity: warning}
          annotations:
            summary: An answer came after its time box.
            description: Look for a starved pod, or for a very large shop with a very short time limit.
        - alert: WattplanFrontQualityFalling
          expr: |
            sum by (namespace) (increase(wattplan_front_hypervolume_sum[1d]))
              / sum by (namespace) (increase(wattplan_front_hypervolume_count[1d]))
            < 0.8 * sum by (namespace) (increase(wattplan_front_hypervolume_sum[7d] offset 1d))
              / sum by (namespace) (increase(wattplan_front_hypervolume_count[7d] offset 1d))
          for: 1h
          labels: {severity: warning}
          annotations:
            summary: The day's mean hypervolume is a fifth below that of the week before.
            description: If evaluations a second fell too, add cores or time. If not, the snapshots changed.
        - alert: WattplanQueueGrowing
          expr: |
            max by (namespace) (wattplan_runs_queued) > max by (namespace) (wattplan_runs_queued offset 15m)
            and max by (namespace) (wattplan_runs_oldest_wait_seconds) > 300
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: Runs arrive faster than they end, and {{ $value }} are waiting.
            description: Add workers, or shorten the runs' time limits.
        - alert: WattplanNightlyPlanMissed
          # Any run counts only for a plant that has never had a nightly one.
          expr: |
            time() - (
              max by (namespace, plant) (max_over_time(wattplan_last_nightly_success_timestamp_seconds[1h]))
              or max by (namespace, plant) (max_over_time(wattplan_last_success_timestamp_seconds[1h]))
            ) > 26 * 3600
          labels: {severity: critical}
          annotations:
            summary: Plant {{ $labels.plant }} has had no nightly plan for 26 hours.
            description: Read the log of the last wattplan-replan Job. The snapshot may be stale.
        # The rule above cannot see a plant that never had a plan.
        - alert: WattplanNoPlanAtAll
          expr: |
            max by (namespace) (max_over_time(wattplan_database_up[1h]))
            unless on (namespace) max_over_time(wattplan_last_success_timestamp_seconds[1h])
          for: 26h
          labels: {severity: critical}
          annotations:
            summary: No plant has a plan.
            description: Check that a snapshot is stored under the PLANT of the wattplan-replan CronJob.
        - alert: WattplanSnapshotRefused
          expr: sum by (namespace) (increase(wattplan_snapshots_refused_total[1h])) > 0
          labels: {severity: warning}
          annotations:
            summary: A snapshot was refused, so runs plan the one before it.
            description: The log has the plant and the fault, under "run call" or "mqtt refused".
        - alert: WattplanJobsSkipped
          expr: sum by (namespace) (increase(wattplan_skipped_jobs_total[12h])) > 0
          labels: {severity: warning}
          annotations:
            summary: A run has left out jobs that are at fault.
            description: The log names the run, under "run succeeded". `wattplan runs show` lists the jobs.
        - alert: WattplanDown
          expr: |
            max by (namespace) (last_over_time(up{job="wattplan"}[7d])) unless on (namespace) up{job="wattplan"} == 1
            or absent(last_over_time(up{job="wattplan"}[7d]))
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: Prometheus reaches no wattplan pod.
            description: If the pods are running, check that the network policy admits Prometheus.
        # The rule above is content with any one pod.
        - alert: WattplanPodDown
          expr: max by (namespace, pod) (up{job="wattplan"}) == 0
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: Prometheus cannot reach pod {{ $labels.pod }}.
            description: It may be crashing at each start. See its log and its events.
        - alert: WattplanNoWorker
          expr: |
            count by (namespace) (
              last_over_time(wattplan_solve_slots[7d]) unless last_over_time(wattplan_mqtt_connected[7d])
            )
            unless count by (namespace) (wattplan_solve_slots unless wattplan_mqtt_connected)
            and count by (namespace) (wattplan_mqtt_connected)
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: Only the bridge is left, and it takes no calls.
            description: See why the workers' pods are not running.
        - alert: WattplanDatabaseAway
          # Within three minutes, so that the gaps of a pod that keeps restarting do not reset the wait.
          expr: min by (namespace) (last_over_time(wattplan_database_up[3m])) == 0
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: A server cannot reach its database.
            description: Its log says why.
        - alert: WattplanBrokerAway
          # kube-state-metrics, where there is one, also shows a bridge that has never started.
          expr: |
            (
              max by (namespace) (last_over_time(wattplan_mqtt_connected[7d]))
              or max by (namespace) (kube_deployment_spec_replicas{deployment="wattplan-bridge"} > 0)
            )
            unless on (namespace) wattplan_mqtt_connected == 1
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: The bridge is gone, or is not connected to the MQTT broker.
            description: Plans wait in the database. If the bridge runs, its log says why, under "mqtt disconnected".
