# One pod, with SQLite on a volume. It needs the secret wattplan-token: see docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - server
  - service.yaml
  - volume.yaml
  - replan.yaml
patches:
  - target: {kind: Deployment}
    patch: |-
      - {op: replace, path: /metadata/name, value: wattplan}
configMapGenerator:
  - name: wattplan-server
    literals:
      - WATTPLAN_LISTEN=0.0.0.0:50051
      - WATTPLAN_HTTP_LISTEN=0.0.0.0:8080
      - WATTPLAN_METRICS_LISTEN=0.0.0.0:9464
      - WATTPLAN_DATABASE=sqlite:////data/wattplan.db
      - WATTPLAN_TOKEN_FILE=/secrets/token/tokens
      - WATTPLAN_GRACE_SECONDS=25
  - name: wattplan-replan
    literals:
      - WATTPLAN_SERVER=wattplan:50051
      - WATTPLAN_CLIENT_TOKEN_FILE=/secrets/token/tokens
      - PLANT=example-cabinet-works
      - TIME_LIMIT_SECONDS=600
      - MAX_SNAPSHOT_AGE_MINUTES=1440
