# Resolves to every ready worker, for clients that balance their own calls.
apiVersion: v1
kind: Service
metadata:
  name: wattplan-pods
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: wattplan
    app.kubernetes.io/component: server
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: wattplan
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: wattplan
  policyTypes: [Ingress, Egress]
  ingress:
    - ports:
        - port: 50051
        - port: 8080
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: wattplan
              app.kubernetes.io/component: replan
        - namespaceSelector:
            matchLabels:
              wattplan/client: "true"
    - ports:
        - port: 9464
      from:
        - namespaceSelector:
            matchLabels:
              wattplan/metrics: "true"
  egress:
    - ports:
        - port: 50051
      to:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: wattplan
              app.kubernetes.io/component: server
    # DNS, PostgreSQL and MQTT over TLS. Add a `to` with their addresses to narrow it.
    - ports:
        - {port: 53, protocol: UDP}
        - port: 53
        - port: 5432
        - port: 8883
