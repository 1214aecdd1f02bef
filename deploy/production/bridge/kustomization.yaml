# The one server that has --mqtt. It takes runs like a worker, but no calls from the Service.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base/server
labels:
  - includeSelectors: true
    pairs:
      app.kubernetes.io/component: bridge
patches:
  - path: mqtt.patch.yaml
  - target: {kind: Deployment}
    patch: |-
      - {op: replace, path: /metadata/name, value: wattplan-bridge}
