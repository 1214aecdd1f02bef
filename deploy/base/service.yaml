apiVersion: v1
kind: Service
metadata:
  name: wattplan
  labels:
    app.kubernetes.io/name: wattplan
spec:
  selector:
    app.kubernetes.io/name: wattplan
    app.kubernetes.io/component: server
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: connect, port: 8080, targetPort: http}
