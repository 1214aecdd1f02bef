# What differs from one site to the next. Edit it, or copy the folder.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: wattplan
resources:
  - ../production # or ../base or ../trial
  - ../monitoring # needs the Prometheus Operator
images:
  - name: wattplan
    newName: registry.example.com/wattplan
    newTag: 0.1.0
configMapGenerator:
  # Any setting of the server, as its variable.
  - name: wattplan-server
    behavior: merge
    literals:
      - WATTPLAN_KEEP_RUNS_DAYS=30
  - name: wattplan-replan
    behavior: merge
    literals:
      - PLANT=example-cabinet-works
      - TIME_LIMIT_SECONDS=600
      - MAX_SNAPSHOT_AGE_MINUTES=1440
patches:
  - target: {kind: CronJob}
    patch: |-
      - {op: replace, path: /spec/schedule, value: "0 22 * * *"}
      - {op: replace, path: /spec/timeZone, value: Europe/Berlin}
  # The label by which your Prometheus selects monitors and rules.
  - target: {group: monitoring.coreos.com}
    patch: |-
      - {op: add, path: /metadata/labels/release, value: kube-prometheus-stack}
