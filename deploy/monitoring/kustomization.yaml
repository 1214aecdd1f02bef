apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - pods.yaml
  - alerts.yaml
configMapGenerator:
  - name: wattplan-dashboard
    files:
      - wattplan.json=dashboard.json
    options:
      disableNameSuffixHash: true
      labels:
        grafana_dashboard: "1"
